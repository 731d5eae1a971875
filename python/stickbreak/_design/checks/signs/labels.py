"""Levels and ids that may be one, or may stand for a missing value."""

import re
from collections import defaultdict
from itertools import takewhile
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from stickbreak._base.checks import listed
from stickbreak._design.checks.signs.advice import columns_are, making_missing
from stickbreak._design.frames.spellings import folded
from stickbreak._design.frames.text_columns import MISSING_CODES
from stickbreak._design.frames.variables import levels_of

# In AA, Aa and aa the case is the allele.
_GENOTYPE = re.compile(r"(([a-z])/?\2)+")
# The good end of a clinical scale.
_BETTER = re.compile(r"improved|(partial|complete|good) response")
# Beside a good end, these are the bad end, and no lack of an answer.
_WORSE = re.compile(r"declined|no.response|non.?response")
_NO_ANSWER = re.compile(
    r"(.*\W)?(ref|refus(ed?|al)|declined|prefer not|does not wish|unsure|dk|unknown|missing"
    r"|(do|does)( not|n.?t) (know|apply|remember)|can.?n?o?t (say|choose|tell)"
    r"|no (answer|opinion|response|data|information)|non.?(response|interview)"
    r"|(in|not )appl(icable)?|iap|nap|niu|(valid|legitimate) skip|skipped|proxy"
    r"|not (sure|known|asked|answered|stated|ascertained|assessed|done|interviewed|administered"
    r"|recorded|reported|available|in universe)"
    r"|keine angabe|weiss nicht|ne sait pas|no sabe|no contesta)(\W.*)?"
)


def suspect_labels(distinct: "pd.Series[Any]") -> str | None:
    name = str(distinct.name)
    spellings = defaultdict(list)
    for label in distinct.tolist():
        spellings[folded(label)].append(label)
    codes = [label for code in sorted(MISSING_CODES) for label in spellings.get(code, ())]
    if codes:
        cure = f"read the file with na_values={{{name!r}: {codes}}}"
        if isinstance(distinct.dtype, pd.CategoricalDtype):
            cure = making_missing([name], listed(codes, len(codes)))
        return (
            f"column {name!r} has the value {listed(codes)}. If that marks a missing value, {cure}."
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


def no_answer(column: "pd.Series[Any]", origins: NDArray[Any]) -> str | None:
    """Labels such as "Refused" among the steps of a scale. ``origins`` has each row's column.

    Between two steps of an ordered scale, "don't know" is its middle.
    """
    levels = levels_of(column.dropna()).tolist()
    labels = list(filter(_is_no_answer, levels))
    if any(_BETTER.search(folded(level)) for level in levels):
        labels = [label for label in labels if not _WORSE.fullmatch(folded(label))]
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        outer = [*takewhile(_is_no_answer, levels), *takewhile(_is_no_answer, levels[::-1])]
        labels = [label for label in labels if label in outer]
    if not labels:
        return None
    names = pd.unique(origins[column.isin(labels).to_numpy()]).tolist()
    shown = listed(labels, len(labels))
    return (
        f"{columns_are(names)} {shown} in some rows, which would be a step of the scale. If "
        f"that means that there is no answer, {making_missing(names, shown)}."
    )


def _is_no_answer(label: object) -> bool:
    return _NO_ANSWER.fullmatch(folded(label)) is not None
