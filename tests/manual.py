"""The manual's examples and their output and pictures. Run as a script, it rewrites these."""

import contextlib
import difflib
import io
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
PAGES = [*(ROOT / f"{name}.md" for name in ("README", "CONTRIBUTING", "CHANGELOG"))]
PAGES += sorted(ROOT.glob("docs/*.md"))
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(\n```text\n(?P<shown>.*?)^```\n)?"
    r"(\n!\[[^\]]*\]\((?P<picture>[^)]*)\))?",
    re.M | re.S,
)
SAVED = re.compile(r'savefig\("(.*?)"')
TOKEN = re.compile(r"-?\d+\.?\d*|[^\W\d]+")
WIDE = ("display.width", 100, "display.max_columns", 20)


def run(page):
    """Each example of a page, and what it prints."""
    names = {}
    for example in EXAMPLE.finditer(page.read_text()):
        with contextlib.redirect_stdout(io.StringIO()) as output, pd.option_context(*WIDE):
            exec(compile(example["code"], page.name, "exec"), names)
        yield example, output.getvalue()


def to_show(printed, shown):
    """Output that ends in dots keeps its number of paragraphs."""
    printed = "\n".join(line.rstrip() for line in printed.rstrip().splitlines())
    if not shown.endswith("...\n"):
        return printed + "\n"
    return "\n\n".join(printed.split("\n\n")[: shown.count("\n\n") + 1]) + "\n...\n"


def opening(text):
    """The first two words. A finding opens with its verdict, and so with any number of classes."""
    count = re.match(r"\d+(?= (distinct )?(class|cluster))", text)
    return count and count[0], re.findall("[A-Za-z]+", text)[:2]


def _is_near(shown, printed):
    if shown[-1].isalpha() or printed[-1].isalpha():
        return shown == printed
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    return abs(float(shown) - float(printed)) <= 0.1 * abs(float(shown)) + 0.5 * last_digit


def agreement(shown, printed):
    """The share of the words that agree, and of the numbers that do within a tenth.

    Another machine rounds otherwise, and so gets other draws from the same seed.
    """
    tokens = [TOKEN.findall(text) for text in (shown, printed)]
    shapes = [[token if token[-1].isalpha() else "0" for token in each] for each in tokens]
    blocks = difflib.SequenceMatcher(None, *shapes, autojunk=False).get_matching_blocks()
    near = sum(_is_near(tokens[0][a + k], tokens[1][b + k]) for a, b, n in blocks for k in range(n))
    return near / max(map(len, tokens))


def rewrite(page):
    text, examples = page.read_text(), []
    for example, printed in run(page):
        examples.append((example, printed))
        if example["picture"] and (saved := SAVED.search(example["code"])):
            shutil.copy(saved[1], page.parent / example["picture"])
    for example, printed in reversed(examples):
        if example["shown"] is not None:
            start, end = example.span("shown")
            text = text[:start] + to_show(printed, example["shown"]) + text[end:]
    page.write_text(text)


if __name__ == "__main__":
    chosen = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in chosen:
            if "```text" in page.read_text():
                rewrite(page)
