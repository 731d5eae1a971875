"""What the posteriors of counts share: reading the counts and the prior, and the evidence."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import (
    choice,
    numbers_in,
    quoted,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import Source
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.checks.single_columns import screen_counts
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.points import observed_numbers
from stickbreak._design.frames.source import labels_of

# The count that each named prior adds to the data.
_PRIOR_COUNTS = {"uniform": 1.0, "haldane": 0.0, "jeffreys": 0.5}


def prior_count(name: str) -> float:
    return _PRIOR_COUNTS[choice("prior", name, _PRIOR_COUNTS)]


def read_counts(name: str, values: Any) -> Floats:
    counts = np.atleast_1d(observed_numbers(name, unwrapped(values)[0]))
    odd = (counts < 0) | (counts != counts.round())
    if odd.any():
        raise InputError(f"{name} must be whole and not negative, but holds {counts[odd][0]:g}.")
    return counts


def screen(name: str, given: Any, columns: dict[str, Floats], tails: Tails | None) -> None:
    """``given`` is the argument ``name`` as the user passed it, and is one of the ``columns``."""
    table = pd.DataFrame({column: values.ravel() for column, values in columns.items()})
    labels = labels_of(given)
    if labels is not None and len(labels) == len(table):
        table = table.set_axis(labels)
    _, accepted = unwrapped(given)
    screen_counts(Source(accepted.on(table), name), table, tails)


def paired(names: str, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    if second.size > 1 and first.shape != second.shape:
        raise InputError(f"{names} must be equally long, not {first.size} and {second.size}.")
    return first, np.broadcast_to(second, first.shape)


def prior_shapes(prior: Any, count: int, kinds: str) -> Floats:
    shapes = numbers_in(f"prior, unless {kinds},", prior)
    if shapes.shape not in ((), (count,)) or shapes.min() < 0:
        raise InputError(
            f"prior must be {count} numbers that are not negative, or {kinds}, not {quoted(prior)}."
        )
    return shapes * np.ones(count)


def log_factorials(counts: Any) -> float:
    from scipy.special import gammaln

    return float(np.sum(gammaln(counts + 1)))


def _log_beta(shapes: Floats) -> float:
    return log_factorials(shapes - 1) - log_factorials(shapes.sum() - 1)


def dirichlet_log_evidence(prior: Floats, counts: Floats, log_ways: float) -> float | None:
    """None if the prior is improper. A beta is the Dirichlet of two shares."""
    if not prior.all():
        return None
    return log_ways + _log_beta(prior + counts) - _log_beta(prior)


def require_proper(shapes: Floats, lacking: list[str]) -> None:
    for name, shape in zip(lacking, shapes, strict=True):
        if shape == 0:
            raise InputError(
                f"the posterior is improper: the data have no {name}, and the prior gives none. "
                "Use a proper prior, such as 'uniform' or positive numbers."
            )
