"""Rows that count patients a second time. Each search returns the cause of a refusal, or None."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.types import Floats, Mask
from stickbreak._design.frames.spellings import folded

_NAME_OF_TOTALS = r"(?:grand |sub-? ?)?totals?\b.*|overall|sum|all|pooled|combined"
# A subtotal is believed if tables like this one would have such a row by chance less often.
_SUBTOTAL_LEVEL = 1e-4
# A published summary's weight is rounded by up to this share.
_WEIGHT_ROUNDING = 0.01
# Its estimate is rounded by up to so many standard errors.
_ESTIMATE_ROUNDING = 0.05
# Of two equal rows, each would pass for the total.
_MIN_ROWS_FOR_TOTAL = 3
# Among fewer studies, one can be the mean of the others by chance.
_MIN_ROWS_FOR_SUMMARY = 4
# With fewer distinct sizes, all rows can repeat by chance.
_MIN_SIZES_FOR_COPIES = 4


def totals(names: "pd.Index[Any]", counts: Floats, used: Mask) -> str | None:
    """``counts`` is column by row. It has the incomplete rows too, which totals cover."""
    sizes = counts[1::2]
    is_total = (2 * counts == counts.sum(axis=1, keepdims=True)).all(axis=0)
    is_total &= len(names) >= _MIN_ROWS_FOR_TOTAL
    # A total that is out of date or mistyped adds up no longer, but still exceeds most centres.
    is_large = (sizes > np.median(sizes, axis=1, keepdims=True)).all(axis=0)
    is_total |= _is_subtotal(counts) | _is_subtotal(counts[:, ::-1])[::-1]
    is_total |= _is_named_as_total(names) & is_large
    is_total &= used
    if is_total.any():
        return (
            f"centre {listed(names[is_total])} holds totals of other rows, whose patients would "
            "count twice. Remove such rows."
        )
    return None


def _is_subtotal(counts: Floats) -> Mask:
    """Whether a row is the sum of two or more rows just above it, beyond coincidence."""
    count = counts.shape[1]
    above = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))[:, :-1]
    first = np.searchsorted(above[1], above[1] - counts[1]).clip(max=count - 1)
    adds_up = (above - above[:, first] == counts).all(axis=0) & (np.arange(count) - first >= 2)
    # Sizes match with about their common step over their value, and events as Poisson counts do.
    sizes = np.unique(counts[1::2], axis=0).clip(1)
    step = np.gcd.reduce(counts[1::2].astype(np.int64), axis=None)
    size_probability = (step / sizes).max(axis=0)
    probability = size_probability / np.sqrt(1 + 4 * np.pi * counts[::2]).prod(axis=0)
    return np.asarray(adds_up & (count * probability < _SUBTOTAL_LEVEL))


def _is_named_as_total(names: "pd.Index[Any]") -> Mask:
    texts = pd.Series(names.to_flat_index()).astype(str).str.strip()
    return texts.str.fullmatch(_NAME_OF_TOTALS, case=False, na=False).to_numpy(bool)


def summaries(names: "pd.Index[Any]", estimates: Floats, variances: Floats) -> str | None:
    """A study that is the inverse-variance mean of the others, or is named as a summary."""
    weights = 1 / variances
    mean = np.average(estimates, weights=weights)
    is_summary = abs(2 * weights - weights.sum()) < _WEIGHT_ROUNDING * weights
    # It has half the weight, so it lies twice as far from the others' mean as from that of all.
    is_summary &= 2 * abs(estimates - mean) < _ESTIMATE_ROUNDING * np.sqrt(variances)
    is_summary &= len(names) >= _MIN_ROWS_FOR_SUMMARY
    is_summary |= _is_named_as_total(names)
    if is_summary.any():
        return (
            f"study {listed(names[is_summary])} is the pooled estimate of the others, by its "
            "numbers or its name, and they would count twice. Remove it."
        )
    return None


def copies(values: Floats, precisions: Floats) -> str | None:
    """A table appended to itself. ``values`` is column by row, and has the ``precisions``."""
    counts = np.unique(values, axis=1, return_counts=True)[1]
    times = np.gcd.reduce(counts)
    if times > 1 and len(np.unique(precisions)) >= _MIN_SIZES_FOR_COPIES:
        return (
            f"every row stands {times} times or more, as in a table that was appended to itself, "
            "and the copies are no further evidence. Keep one row for each centre."
        )
    return None


def shared_arms(names: "pd.Index[Any]", counts: Floats) -> str | None:
    """Rows of one name with the same arm: a copy, or two treatments beside one control group."""
    keys = names.astype(object).map(folded)
    for events, sizes in (counts[:2], counts[2:]):
        arms = pd.DataFrame({"name": keys, "events": events, "size": sizes})
        again = arms.duplicated().to_numpy() & names.notna()
        if again.any():
            return (
                f"centre {listed(names[again].unique())} has the same arm in several rows, whose "
                "patients would count twice. Keep one row, and in it add up any treated arms that "
                "share the controls. If they are different trials, give them different names."
            )
    return None
