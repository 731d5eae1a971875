"""A family owns its special cases, so that a new one is a file and a line in the table."""

import ast
from pathlib import Path

import pytest

from stickbreak._files.encoding import Encoder, decode
from stickbreak._mixed.model.families.table import FAMILIES, family_named

PACKAGE = Path(__file__).parents[2] / "python/stickbreak"
FOLDER = PACKAGE / "_mixed/model/families"
USERS = ("_mixed", "_classes", "_report", "_fits", "_trajectories")
CLASS_NAMES = {family.__name__ for family in FAMILIES.values()}


def names_a_family(node):
    if isinstance(node, ast.Tuple | ast.List | ast.Set):
        return any(map(names_a_family, node.elts))
    if isinstance(node, ast.Attribute) and node.attr == "name":
        return names_a_family(node.value)
    if isinstance(node, ast.Name):
        return node.id in CLASS_NAMES
    return isinstance(node, ast.Constant) and node.value in FAMILIES


def compared(node):
    match node:
        case ast.Compare():
            return [node.left, *node.comparators]
        case ast.MatchValue():
            return [node.value]
        case ast.Subscript():
            return [node.slice]
        case ast.Call(func=ast.Name("isinstance")):
            return node.args[1:]
    return []


def lines_that_ask(source):
    nodes = ast.walk(ast.parse(source))
    return [node.lineno for node in nodes if any(map(names_a_family, compared(node)))]


def test_no_code_outside_a_family_asks_which_it_is():
    paths = [path for user in USERS for path in (PACKAGE / user).rglob("*.py")]
    outside = [path for path in paths if path.parent != FOLDER]
    assert len(outside) > 100
    lines = {path: lines_that_ask(path.read_text(encoding="utf-8")) for path in outside}
    assert {path: numbers for path, numbers in lines.items() if numbers} == {}


@pytest.mark.parametrize(
    "source",
    [
        "family.name == 'ordinal'",
        "name not in ('binomial', 'poisson')",
        "name == Ordinal.name",
        "FAMILIES['gamma']",
        "isinstance(family, Student)",
    ],
)
def test_such_a_question_is_caught(source):
    assert lines_that_ask(source) == [1]


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_has_its_own_file_and_is_saved_under_every_link(name):
    assert FAMILIES[name].__module__.endswith(f".families.{name}")
    for link in FAMILIES[name].links:
        family = family_named(name, link)
        assert decode(Encoder().encode(family), []) == family
