"""Writing a report in the format that its file's suffix names."""

from collections.abc import Callable
from typing import BinaryIO

from stickbreak._base.class_names import naming_classes
from stickbreak._base.document import Document
from stickbreak._base.exceptions import InputError
from stickbreak._base.html_page import html_page, is_html_page
from stickbreak._base.labels import labelling
from stickbreak._files.writing import checked_path, replacing
from stickbreak._report.paper.contents import Contents


def write_report(
    path: object, contents: Contents, labels: object, paper: Callable[[Contents], Document]
) -> None:
    file = checked_path(path)
    kind, render, is_replaceable = _format(file.suffix)
    with (
        labelling({} if labels is None else labels),
        naming_classes(contents.class_names),
        replacing(file, kind, is_replaceable) as target,
    ):
        target.write(render(paper(contents)))


def _format(suffix: str) -> tuple[str, Callable[[Document], bytes], Callable[[BinaryIO], bool]]:
    if suffix.lower() in (".html", ".htm"):
        return "report", html_page, is_html_page
    if suffix.lower() != ".docx":
        raise InputError(
            f"a report's file must end in .html or .docx, not in {suffix!r}. For a PDF, print "
            "either of those."
        )
    try:
        from stickbreak._base.word_file import is_unedited, word_file
    except ImportError:
        raise ImportError(
            "a Word report needs python-docx, the extra 'word': pip install python-docx."
        ) from None
    return "fresh, unedited report", word_file, is_unedited
