"""What we print, warn or raise can be written in cp1252, the default encoding of Windows."""

import ast
from pathlib import Path

import pytest

import stickbreak as sb

PACKAGE = Path(sb.__file__).parent


def unprinted(node):
    """A docstring, a pattern, or a text that is looked for in the user's input."""
    if isinstance(node, ast.Expr):
        return [node.value]
    if isinstance(node, ast.Compare):
        return [node.left, *node.comparators]
    is_pattern = isinstance(node, ast.Call) and ast.unparse(node.func).startswith("re.")
    return node.args[:1] if is_pattern else []


def unprintable(source):
    nodes = list(ast.walk(ast.parse(source)))
    skipped = {each for node in nodes for each in unprinted(node)}
    return [
        (node.lineno, node.value)
        for node in nodes
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and node not in skipped
        and node.value.encode("cp1252", "ignore").decode("cp1252") != node.value
    ]


@pytest.mark.slow
def test_no_text_outside_plots_and_word_files_has_a_character_that_cp1252_lacks():
    paths = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent.name != "_plots"]
    paths.remove(PACKAGE / "_base/word_file.py")
    offending = [
        f"{path.relative_to(PACKAGE)}:{line}: {text!a}"
        for path in paths
        for line, text in unprintable(path.read_text(encoding="utf-8"))
    ]
    assert len(paths) > 100
    assert not offending, "\n".join(offending)


@pytest.mark.parametrize(
    ("source", "count"),
    [('warn(f"τ² = {x}")', 1), ('x = "\\u2212"', 1), ('x = "I²"', 0), ('"""τ"""\n"−" in x', 0)],
)
def test_such_a_character_is_caught(source, count):
    assert len(unprintable(source)) == count
