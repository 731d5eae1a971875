"""`help()` on any public name gives its parameters, what it returns, and an example."""

import inspect
import re

import pytest
from surface import is_made_by_users, members, public_names


def documented():
    """Each public name that we define, and whether its parameters are the user's."""
    for name, public in public_names():
        is_class = inspect.isclass(public)
        yield name, public, not is_class or is_made_by_users(public)
        for member in members(public) if is_class else []:
            value = getattr(public, member, None)
            if callable(value) and value.__module__.startswith("stickbreak"):
                yield f"{name}.{member}", value, True


def sections(public):
    parts = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", inspect.getdoc(public))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def described_parameters(public):
    """Those that have a line of text under their name."""
    heads = re.findall(r"^(\S.*)\n    \S", sections(public).get("Parameters", ""), re.MULTILINE)
    return sorted(name.strip(" *") for head in heads for name in head.split(" :")[0].split(","))


def test_the_parameters_are_those_of_the_signature():
    wrong = [
        name
        for name, public, has_parameters in documented()
        if has_parameters
        and described_parameters(public)
        != sorted(inspect.signature(public).parameters.keys() - {"self"})
    ]
    assert wrong == []


@pytest.mark.parametrize("section", ["Returns", "Examples"])
def test_each_name_has_the_section(section):
    def needs_it(public):
        returns = not inspect.isclass(public) and inspect.signature(public).return_annotation
        return section == "Examples" or returns

    assert [n for n, p, _ in documented() if needs_it(p) and section not in sections(p)] == []


def test_each_property_says_what_it_is():
    classes = [(name, kind) for name, kind in public_names() if inspect.isclass(kind)]
    values = {f"{n}.{m}": getattr(kind, m, None) for n, kind in classes for m in members(kind)}
    assert [n for n, v in values.items() if hasattr(v, "__get__") and not inspect.getdoc(v)] == []
