"""Estimates of how well a model predicts, and their comparison."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, counted, listed, quoted
from stickbreak._base.exceptions import InputError, kept_warnings, warn_all
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.printing import Block, rounded
from stickbreak._base.types import Floats, Integers
from stickbreak._files import saved
from stickbreak._result import Result

_TITLES = {"loo": "Leave-one-out (PSIS)", "waic": "WAIC", "dic": "DIC"}
# Above this variance of one unit's log-likelihood, WAIC is a poor stand-in for leaving it out.
_MOST_WAIC_PENALTY = 0.4
# Sums that differ by less than this share of the largest are equal but for rounding.
_ROUNDING = 1e-9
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


@saved(
    "posterior.criterion",
    "name by units within outside shapes observed n_draws discrete censored tallies",
)
@dataclass(frozen=True, repr=False, eq=False)
class Criterion(Result):
    """What ``loo``, ``waic`` or ``dic`` returns. ``name`` says which, and ``by`` of what units.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
    >>> criterion = fit.loo()
    >>> criterion.name, criterion.by, len(criterion.pointwise)
    ('loo', 'row', 180)
    """

    name: str
    by: str
    _units: "pd.Index[Any]"
    # By unit: the log density within the sample, and that expected out of it.
    _within: Floats
    _outside: Floats
    _shapes: Floats | None
    # By unit: the response, or its sum.
    _observed: Floats
    _n_draws: int
    # Whether these are probabilities of counts, and not densities.
    _discrete: bool | None = None
    # Among densities, the rows that have the probability of an interval instead.
    _censored: int = 0
    # By unit, those of ``_TALLIES`` that are not zero throughout.
    _tallies: dict[str, Floats] | None = None

    @property
    def elpd(self) -> float:
        """The expected log predictive density, summed over the units. Higher is better."""
        return float(self._outside.sum())

    @property
    def se(self) -> float:
        """The standard error of ``elpd``."""
        return _error_of_sum(self._outside)

    @property
    def value(self) -> float:
        """``−2 elpd``: the deviance scale, on which WAIC and DIC are usually quoted."""
        return -2 * self.elpd

    @property
    def effective_parameters(self) -> float:
        """The effective number of parameters."""
        return float(self._within.sum()) - self.elpd

    @property
    def pointwise(self) -> "pd.Series[float]":
        """Each row's or subject's part of ``elpd``."""
        return pd.Series(self._outside, self._units, name="elpd", copy=True)

    @property
    def pareto_k(self) -> "pd.Series[float] | None":
        """For ``loo``, each unit's tail shape; above 0.7 its estimate is unreliable."""
        if self._shapes is None:
            return None
        return pd.Series(self._shapes, self._units, name="pareto_k", copy=True)

    @property
    def _largest_shape(self) -> float:
        return min(1 - 1 / math.log10(max(self._n_draws, 10)), 0.7)

    @property
    def _unreliable(self) -> "pd.Index[Any]":
        """The worst first."""
        if self._shapes is not None:
            excess = self._shapes - self._largest_shape
        else:
            excess = (self._within - self._outside - _MOST_WAIC_PENALTY) * (self.name == "waic")
        return self._units[np.argsort(-excess)[: (excess > 0).sum()]]

    def _warning(self) -> str | None:
        if len(units := self._unreliable) == 0:
            return None
        which = f"{len(units):,} of {counted(len(self._units), self.by)} ({listed(units, 5)})"
        if self.name == "waic":
            return f"WAIC is unreliable for {which}, which move the posterior much. Use loo()."
        return (
            f"Pareto's k is above {self._largest_shape:.2f} for {which}, so elpd may be too high. "
            "Each moves the posterior much: check its data, draw more, or refit without it."
        )

    def _blocks(self) -> list[Block]:
        units = counted(len(self._units), self.by)
        if self.by == "subject":
            units += f" (the levels of {self._units.name})"
        lines = [
            f"{_TITLES[self.name]} over {units}, from {counted(self._n_draws, 'draw')}",
            f"elpd {rounded(self.elpd, min(self.se, 1))} (se {rounded(self.se, min(self.se, 1))}); "
            f"on the deviance scale {self.value:.1f}; "
            f"{self.effective_parameters:.1f} effective parameters",
        ]
        if self.name != "dic":
            lines.append("Any subjects' own effects are integrated out, and not counted there.")
        message = self._warning()
        return ["\n".join(lines), *([f"Warning: {message}"] if message else [])]


def _error_of_sum(terms: Floats) -> float:
    return float(np.sqrt(len(terms) * terms.var()))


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
    if more and not isinstance(fits, Mapping):
        names = [str(getattr(fit, "formula", "")) for fit in (fits, *more)]
        if len(set(names)) < len(names):
            names = [f"{place}: {name}" for place, name in enumerate(names, 1)]
        fits, more = dict(zip(names, (fits, *more), strict=True)), ()
    if more or not isinstance(fits, Mapping) or not fits:
        raise InputError("compare takes a dict of fits by name, such as {'normal': a, 'dpm': b}.")
    ready = next((fit for fit in fits.values() if isinstance(fit, Criterion)), None)
    usual = (ready.by, ready.name) if ready else ("row", "loo")
    by = choice("by", usual[0] if by is None else by, ("row", "subject"))
    criterion = choice("criterion", usual[1] if criterion is None else criterion, _TITLES)
    found = {name: _criterion_of(name, fit, criterion, by) for name, fit in fits.items()}
    ranked = sorted(found, key=lambda name: -found[name].elpd)
    best, rows = found[ranked[0]], []
    for name in ranked:
        model = found[name]
        gaps = _aligned(model, best, f"{quoted(name)} and {quoted(ranked[0])}") - best._outside
        paired = [gaps.sum(), _error_of_sum(gaps)]
        rows.append(
            [model.elpd, model.se, *paired, model.effective_parameters, len(model._unreliable)]
        )
    columns = ["elpd", "se", "elpd_diff", "se_diff", "effective_parameters", "unreliable"]
    return pd.DataFrame(
        rows,
        pd.Index(ranked, name="model", tupleize_cols=False),
        pd.Index(columns, name=f"{criterion} by {by}"),
    )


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
    places, same = np.arange(len(criterion._units)), criterion._units.equals(best._units)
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
    return bool(np.allclose(first, second, rtol=0, atol=_ROUNDING * abs(second).max()))
