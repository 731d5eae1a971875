"""Lets the same Markdown serve a repository's viewer and the built manual."""

import re


def on_page_markdown(markdown: str, **_: object) -> str:
    """GitHub needs a bar escaped in a table's code, where MkDocs would show the backslash."""
    return re.sub(r"^\| .*", lambda row: row[0].replace("\\|", "|"), markdown, flags=re.MULTILINE)
