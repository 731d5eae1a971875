"""Programs rely on each line of `data/signatures.txt`, which may only gain optional parameters."""

import inspect
import re

import pytest
from support import DATA
from surface import public_names, signatures


def test_the_public_signatures_are_the_pinned_ones():
    pinned, found = set((DATA / "signatures.txt").read_text().splitlines()), set(signatures())
    assert pinned - found == set(), "these are gone or have changed"
    assert found - pinned == set(), "these are new, and need a line in the file"


def test_every_function_answers_an_unknown_keyword():
    for name, member in public_names():
        # Further keywords of a distance are its metric's, and are checked by name.
        if inspect.isfunction(member) and not re.search(
            r"\*\*|\(\)", str(inspect.signature(member))
        ):
            with pytest.raises(TypeError, match=r"'zzz'\. Its arguments are"):
                member(zzz=name)
