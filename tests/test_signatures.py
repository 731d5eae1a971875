"""Programs rely on each line of `data/signatures.txt`, which may only gain optional parameters."""

from support import DATA
from surface import signatures


def test_the_public_signatures_are_the_pinned_ones():
    pinned, found = set((DATA / "signatures.txt").read_text().splitlines()), set(signatures())
    assert pinned - found == set(), "these are gone or have changed"
    assert found - pinned == set(), "these are new, and need a line in the file"
