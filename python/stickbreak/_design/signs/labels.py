"""Levels and ids that may be one, or may stand for a missing value."""

import re
from collections import defaultdict
from collections.abc import Iterable

from stickbreak._base.checks import listed
from stickbreak._design.spellings import folded
from stickbreak._design.text_columns import MISSING_CODES

# In AA, Aa and aa the case is the allele.
_GENOTYPE = re.compile(r"(([a-z])/?\2)+")


def doubtful_labels(name: str, labels: Iterable[object]) -> str | None:
    spellings = defaultdict(list)
    for label in labels:
        spellings[folded(label)].append(label)
    if codes := [label for code in sorted(MISSING_CODES) for label in spellings.get(code, ())]:
        return (
            f"column {name!r} has the value {listed(codes)}. If that marks a missing value, read "
            f"the file with na_values={{{name!r}: {codes}}}."
        )
    twins = [
        alike for key, alike in spellings.items() if len(alike) > 1 and not _GENOTYPE.fullmatch(key)
    ]
    if not twins:
        return None
    return (
        f"column {name!r} has values that differ only in case, a final period, leading zeros or "
        f"type: {listed(label for alike in twins for label in alike)}. If they are the same, "
        f"spell them alike, as .replace({dict.fromkeys(twins[0][1:], twins[0][0])}) does for the "
        "first."
    )
