"""Models of the same data, ranked by how well they predict."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, quoted
from stickbreak._base.exceptions import InputError, kept_warnings, warn_all
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats, Integers
from stickbreak._posterior.criteria import TITLES, Criterion, error_of_sum

# Sums that differ by less than this share of the largest are equal but for rounding.
_SUM_TOLERANCE = 1e-9
_OTHER_ROWS = "have different rows for the same subjects. Fit both to one frame of complete rows."
_OTHER_RESPONSES = (
    "have different responses under the same labels. Fit both to one frame of complete rows, with "
    "the response on one scale and any event= in both. In place of log(y), write y and pass "
    "transform='log'."
)
_OTHER_KINDS = (
    "cannot be ranked: one gives probabilities of whole numbers or levels, and the other "
    "densities. To score a normal model of whole numbers y by its probabilities, fit "
    "interval(low, high) with the columns low = y - 0.5 and high = y + 0.5."
)
_OTHER_CENSORING = (
    "cannot be ranked: they do not censor the same rows in the same way, so they give the "
    "probabilities of different events. Give both the same limits or intervals."
)
_OTHER_WEIGHTS = (
    "cannot be ranked: a weight counts the rows of a discrete response, and theirs differ. Give "
    "both the same weights."
)
# The sums by unit in which two models must agree, and what is wrong if they do not.
_TALLIES = {
    "rows": _OTHER_ROWS,
    "squares": _OTHER_RESPONSES,
    "time_at_risk": _OTHER_RESPONSES,
    "whole_rows": _OTHER_KINDS,
    "whole_squares": _OTHER_KINDS,
    "left_censored": _OTHER_CENSORING,
    "right_censored": _OTHER_CENSORING,
    "interval_widths": _OTHER_CENSORING,
    "frequencies": _OTHER_WEIGHTS,
}


@names_its_keywords
def compare(
    fits: Any, *more: Any, by: str | None = None, criterion: str | None = None
) -> pd.DataFrame:
    """Rank models of the same data by how well they predict, the best first.

    Parameters
    ----------
    fits : dict
        By name: fits, or the results of their ``loo``, ``waic`` or ``dic``.
    *more
        Further fits, if they are passed one by one. They then go by their formulas.
    by : {"row", "subject"}
        What to leave out; by default a row. Compare normal, ``dp`` and ``dpm`` effects by subject.
    criterion : {"loo", "waic", "dic"}
        By default ``"loo"``.

    Returns
    -------
    DataFrame
        ``elpd`` and ``se``; ``elpd_diff``, the loss against the best model, and its paired standard
        error ``se_diff``; ``effective_parameters``; and the number of ``unreliable`` units.

    Raises
    ------
    InputError
        If the models do not score the same observations: their rows, responses, censoring or
        frequency weights differ, or one gives probabilities and another densities.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> fits = {terms: sb.bayes(f"reaction ~ {terms}", sleep, seed=1) for terms in ("1", "day")}
    >>> list(sb.compare(fits).index)
    ['day', '1']
    """
    fits = _by_name(fits, more)
    ready = [fit for fit in fits.values() if isinstance(fit, Criterion)]
    if by is None:
        by = ready[0].by if ready else "row"
    if criterion is None:
        criterion = ready[0].name if ready else "loo"
    by = choice("by", by, ("row", "subject"))
    criterion = choice("criterion", criterion, TITLES)
    criteria = {name: _criterion_of(name, fit, criterion, by) for name, fit in fits.items()}
    ranked = sorted(criteria, key=lambda name: -criteria[name].elpd)
    best = criteria[ranked[0]]
    rows = []
    for name in ranked:
        model = criteria[name]
        gaps = _aligned(model, best, f"{quoted(name)} and {quoted(ranked[0])}") - best._outside
        rows.append(
            {
                "elpd": model.elpd,
                "se": model.se,
                "elpd_diff": gaps.sum(),
                "se_diff": error_of_sum(gaps),
                "effective_parameters": model.effective_parameters,
                "unreliable": len(model._unreliable),
            }
        )
    table = pd.DataFrame(rows, pd.Index(ranked, name="model", tupleize_cols=False))
    return table.rename_axis(columns=f"{criterion} by {by}")


def _by_name(first: Any, more: tuple[Any, ...]) -> Mapping[Any, Any]:
    if more and not isinstance(first, Mapping):
        fits = [first, *more]
        names = [str(getattr(fit, "formula", "")) for fit in fits]
        if len(set(names)) < len(names):
            names = [f"{place}: {name}" for place, name in enumerate(names, 1)]
        return dict(zip(names, fits, strict=True))
    if more or not isinstance(first, Mapping) or not first:
        raise InputError("compare takes a dict of fits by name, such as {'normal': a, 'dpm': b}.")
    return first


def _criterion_of(name: object, fit: Any, criterion: str, by: str) -> Criterion:
    if hasattr(fit, "_criterion"):
        with kept_warnings() as pending:
            fit = fit._criterion(criterion, by)
        warn_all(pending, f"in the model {quoted(name)}, ")
    if not isinstance(fit, Criterion):
        raise InputError(
            f"{quoted(name)} is a {type(fit).__name__}, and not a Bayesian fit. For GLMs, "
            "compare their aic, or call larger.test(smaller, method='lr')."
        )
    if (fit.name, fit.by) != (criterion, by):
        raise InputError(
            f"{quoted(name)} is {fit.name} by {fit.by}, but this comparison is of {criterion} by "
            f"{by}. Pass the fits themselves."
        )
    return fit


def _aligned(criterion: Criterion, best: Criterion, names: str) -> Floats:
    """The units' densities, in the order of the best model's."""
    places = np.arange(len(criterion._units))
    same = criterion._units.equals(best._units)
    if not same and criterion._units.is_unique and len(criterion._units) == len(best._units):
        places = criterion._units.get_indexer(best._units)
        same = bool((places >= 0).all())
    if not same:
        raise InputError(
            f"{names} have different {criterion.by}s, or label them differently "
            f"({len(criterion._units):,} and {len(best._units):,} {criterion.by}s). "
            "Fit both to one frame of complete rows."
        )
    if not _agree(criterion._observed[places], best._observed):
        raise InputError(f"{names} {_OTHER_RESPONSES}")
    if (obstacle := _obstacle(criterion, best, places)) is not None:
        raise InputError(f"{names} {obstacle}")
    return criterion._outside[places]


def _obstacle(criterion: Criterion, best: Criterion, places: Integers) -> str | None:
    """Why the two do not score the same observations, although their responses add up alike."""
    if criterion._tallies is None or best._tallies is None:
        # A saved criterion may have only these totals.
        if {criterion._discrete, best._discrete} == {True, False}:
            return _OTHER_KINDS
        return None if criterion._censored == best._censored else _OTHER_CENSORING
    zeros = np.zeros(len(places))
    for name, obstacle in _TALLIES.items():
        if not _agree(criterion._tallies.get(name, zeros)[places], best._tallies.get(name, zeros)):
            return obstacle
    return None


def _agree(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first, second, rtol=0, atol=_SUM_TOLERANCE * abs(second).max()))
