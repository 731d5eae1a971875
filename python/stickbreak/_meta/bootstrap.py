"""The parametric bootstrap of a mixture meta-analysis."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import (
    counted,
    probability,
    require_memory,
    seed_or_fresh,
    thread_count,
    whole_number,
)
from stickbreak._base.exceptions import DataWarning, warn
from stickbreak._base.executors import check_executor, run_jobs
from stickbreak._base.intervals import critical_value
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats, Integers
from stickbreak._files import saved
from stickbreak._meta.centres import Counts, Effects
from stickbreak._meta.estimate import MixingEstimate, SupportPoints, moments
from stickbreak._meta.solution import MetaSolution
from stickbreak._posterior.sampling import check_progress, progress_bar
from stickbreak._result import Result

# An executor gets the replicates in at most so many batches.
_MAX_JOBS = 50
# Statistics that differ by less are tied.
_TIE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Resampling:
    """The bindings read these fields."""

    data: Effects | Counts
    parts: SupportPoints
    unrestricted: bool
    seed: int
    threads: int


@dataclass(frozen=True)
class _Components:
    """Of all replicates' fits, one after the other. ``owners`` has each one's replicate."""

    owners: Integers
    points: Floats
    weights: Floats

    @classmethod
    def of(cls, rows: Floats) -> "_Components":
        return cls(owners=rows[:, 0].astype(np.intp), points=rows[:, 1:3], weights=rows[:, 3])


@saved("meta.bootstrap", "estimates replicates components statistic share_collapsed seed n_centres")
@dataclass(frozen=True, repr=False, eq=False)
class MetaBootstrap(Result):
    """Intervals for a fit of ``components`` groups, and the test of that against one more.

    ``statistic`` is twice the gain in log-likelihood, and ``share_collapsed`` the share of the
    replicates that had no use for so many components.

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.meta(sb.datasets.load("betablocker"))
    >>> fit.bootstrap(50, seed=1).components
    2
    """

    _estimates: "pd.Series[float]"
    _replicates: pd.DataFrame
    components: int
    statistic: float
    share_collapsed: float
    seed: int
    # Unless the centres were taken to share one effect.
    _n_centres: int | None = None

    @property
    def replicates(self) -> pd.DataFrame:
        """A row per data set: the quantities of ``summary``, and the test's ``statistic``."""
        return self._replicates.copy()

    @property
    def p_value(self) -> float:
        """The p-value of the test against a mixture with one more component."""
        statistics = self._replicates["statistic"]
        return float(
            (1 + (statistics >= self.statistic - _TIE_TOLERANCE).sum()) / (1 + len(statistics))
        )

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Percentile intervals of each point and weight, the mean and the variance.

        Those of the mean and the variance are widened for the number of centres. An estimate on the
        boundary, such as a risk ratio of 0, gets the whole range as its interval.

        Parameters
        ----------
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The ``estimate`` and the interval of each.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.meta(sb.datasets.load("betablocker"))
        >>> list(fit.bootstrap(50, seed=1).summary())
        ['estimate', 'lower', 'upper']
        """
        prob = probability(prob)
        tail = (1 - prob) / 2
        draws = self._replicates[self._estimates.index]
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0, method="inverted_cdf")
        table = pd.DataFrame({"estimate": self._estimates, "lower": lower, "upper": upper})
        if self._n_centres is not None and self._n_centres > 1:
            table = _widened(table, self._n_centres, prob, self._is_of_ratios)
        return _open_at_boundary(table) if self._is_of_ratios else table

    @property
    def _is_of_ratios(self) -> bool:
        return _label("effect", 0) not in self._estimates.index

    def _blocks(self) -> list[Block]:
        size = self.components
        heading = (
            f"Parametric bootstrap of {counted(size, 'component')}:"
            f" {counted(len(self._replicates), 'replicate')}; seed {self.seed}"
        )
        lines = [
            f"{size} against {size + 1} components: likelihood ratio {self.statistic:.2f}, p ="
            f" {self.p_value:.3f}"
        ]
        if self.statistic < _TIE_TOLERANCE:
            lines[0] += " (no further component fits better)"
        if self.share_collapsed:
            lines.append(
                f"{self.share_collapsed:.0%} of the replicates needed fewer components. Their"
                " points stand for several, so the intervals of single components are rough."
            )
        return [
            heading,
            self.summary().map("{:#.3g}".format).set_axis(["estimate", "2.5%", "97.5%"], axis=1),
            "\n".join(lines),
        ]


def _widened(table: pd.DataFrame, n_centres: int, prob: float, is_ratio: bool) -> pd.DataFrame:
    """Replicates take the estimated variation of k centres for the true one. So the limits move out
    by ``√(k / (k − 1)) t / z``: on the scale of the effects, and of the standard deviation.
    """
    df = n_centres - 1
    factor = np.sqrt(n_centres / df) * critical_value(prob, df) / critical_value(prob)
    table = table.copy()
    limits = ["lower", "upper"]
    mean, variance = table["estimate"][["mean", "variance"]]
    if not np.isfinite(mean) or (is_ratio and mean == 0):
        return table
    means, variances = table.loc[["mean", "variance"], limits].to_numpy()
    with np.errstate(over="ignore"):
        means = mean * (means / mean) ** factor if is_ratio else mean + factor * (means - mean)
    sds = np.sqrt(variance) + factor * (np.sqrt(variances) - np.sqrt(variance))
    table.loc[["mean", "variance"], limits] = np.array([means, sds.clip(0) ** 2])
    return table


def _open_at_boundary(table: pd.DataFrame) -> pd.DataFrame:
    """On the boundary every replicate repeats the estimate, which says nothing of its error."""
    estimates = table["estimate"]
    is_risk = table.index.str.match("risk_treated|risk_control")
    largest = np.where(is_risk, 1, np.inf)
    is_open = (estimates == largest) | ((estimates == 0) & (table.index != "variance"))
    return table.assign(
        lower=table["lower"].mask(is_open, 0), upper=np.where(is_open, largest, table["upper"])
    )


def resample(
    fit: MetaSolution, n: int, seed: object, threads: object, executor: Any, progress: bool | str
) -> MetaBootstrap:
    fit = fit._summarised
    n = whole_number("n", n)
    require_memory(1000.0 * n * fit.components, f"{n:,} replicates", "Draw fewer.")
    check_progress(progress)
    check_executor(executor)
    if np.isinf(fit._estimate.points).any():
        warn(
            "a component on the boundary gives the same zeros in every replicate. Percentiles "
            "would be too narrow, so its intervals are left open.",
            DataWarning,
        )
    plan = Resampling(
        data=fit._centres.data,
        parts=fit._estimate.parts,
        unrestricted=fit._asked is None,
        seed=seed_or_fresh(seed),
        threads=thread_count(threads),
    )
    same_size, same_rule, statistics = _refits(plan, n, executor, progress)
    points, weights, share_collapsed = _matched(fit, same_size)
    replicates = _named(fit, points, weights)
    values = fit._centres.shown(fit._centres.effect_of(same_rule.points))
    replicates["mean"], replicates["variance"] = moments(
        values, same_rule.weights, same_rule.owners
    )
    estimates = _named(fit, fit._estimate.points[None], fit._estimate.weights[None])
    estimates = estimates.assign(mean=fit.mean, variance=fit.variance)
    return MetaBootstrap(
        _estimates=estimates.iloc[0].rename(None),
        _replicates=replicates.assign(statistic=statistics),
        components=fit.components,
        statistic=_statistic(fit),
        share_collapsed=share_collapsed,
        seed=plan.seed,
        _n_centres=None if fit._asked == 1 else fit.n_centres,
    )


def _refits(
    plan: Resampling, n: int, executor: Any, progress: bool | str
) -> tuple[_Components, _Components, Floats]:
    """The fits with as many components, those by the same rule, and the test's statistics."""
    with progress_bar(progress) as move:
        if executor is None:
            batches = [_core.bootstrap_meta(plan, 0, n, move)]
        else:
            size = math.ceil(n / _MAX_JOBS)
            batches = run_jobs(executor, partial(_batch, plan, size, n), range(0, n, size), move)
    same_size, same_rule, statistics = map(np.concatenate, zip(*batches, strict=True))
    return _Components.of(same_size), _Components.of(same_rule), statistics


def _batch(plan: Resampling, batch: int, n: int, first: int) -> tuple[Floats, Floats, list[float]]:
    return _core.bootstrap_meta(plan, first, min(batch, n - first), None)


def _statistic(fit: MetaSolution) -> float:
    if fit._estimate.is_maximum:
        return 0.0

    def loglik(components: int) -> float:
        fitted = _core.fit_meta(fit._centres.data, "auto", components, fit._estimate.parts, 1)
        return MixingEstimate.of(fitted, fit._centres).loglik

    return float(2 * max(loglik(fit.components + 1) - loglik(fit.components), 0))


def _matched(fit: MetaSolution, refits: _Components) -> tuple[Floats, Floats, float]:
    """Each replicate's points and weights, as the fit's components.

    They are matched by the rank of their effects. In a replicate with fewer, each of the fit's
    components takes the point at its own quantile, and that point's weight is shared out.
    """
    order = np.lexsort((fit._centres.effect_of(refits.points), refits.owners))
    points = refits.points[order]
    weights = refits.weights[order]
    sizes = np.bincount(refits.owners)
    first = (sizes.cumsum() - sizes)[:, None]
    last = sizes.cumsum()[:, None] - 1

    fitted_weights = fit._estimate.weights
    middles = np.arange(len(sizes))[:, None] + fitted_weights.cumsum() - fitted_weights / 2
    by_quantile = np.clip(np.searchsorted(weights.cumsum(), middles), first, last)
    by_rank = first + np.arange(fit.components)
    places = np.where(sizes[:, None] == fit.components, by_rank, by_quantile)

    claimed = np.bincount(places.ravel(), np.tile(fitted_weights, len(sizes)))
    shared = weights[places] * fitted_weights / claimed[places]
    share_collapsed = float((sizes < fit.components).mean())
    return points[places], shared / shared.sum(axis=1, keepdims=True), share_collapsed


def _named(fit: MetaSolution, points: Floats, weights: Floats) -> pd.DataFrame:
    columns = fit._centres.columns_of(points) | {"weight": weights}
    if fit._centres.counts is None:
        del columns["risk_ratio"]
    table = {}
    for name, values in columns.items():
        for component, column in enumerate(values.T):
            table[_label(name, component)] = column
    return pd.DataFrame(table)


def _label(name: str, component: int) -> str:
    return f"{name}[{component}]"
