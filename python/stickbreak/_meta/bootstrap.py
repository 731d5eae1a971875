"""The parametric bootstrap of a mixture meta-analysis."""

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
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._meta.centres import Counts, Effects
from stickbreak._meta.estimate import SupportPoints, moments
from stickbreak._meta.solution import MetaSolution
from stickbreak._posterior.sampling import check_progress, progress_bar
from stickbreak._result import Result

_JOBS = 50
# Statistics that differ by less are tied.
_TIED = 1e-6


@dataclass(frozen=True)
class Resampling:
    """The bindings read these fields."""

    data: Effects | Counts
    parts: SupportPoints
    unrestricted: bool
    seed: int
    threads: int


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
        return float((1 + (statistics >= self.statistic - _TIED).sum()) / (1 + len(statistics)))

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
        tail, draws = (1 - probability(prob)) / 2, self._replicates[self._estimates.index]
        lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0, method="inverted_cdf")
        table = pd.DataFrame({"estimate": self._estimates, "lower": lower, "upper": upper})
        is_ratio = "effect[0]" not in table.index
        if self._n_centres is not None and self._n_centres > 1:
            table = _widened(table, self._n_centres, tail, is_ratio)
        return _opened(table) if is_ratio else table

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
        if self.statistic < _TIED:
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


def _widened(table: pd.DataFrame, n_centres: int, tail: float, is_ratio: bool) -> pd.DataFrame:
    """Replicates take the estimated variation of k centres for the true one. So the limits move out
    by ``√(k / (k − 1)) t / z``: on the scale of the effects, and of the standard deviation.
    """
    from scipy import special

    df = n_centres - 1
    factor = np.sqrt(n_centres / df) * special.stdtrit(df, tail) / special.ndtri(tail)
    table, limits = table.copy(), ["lower", "upper"]
    mean, variance = table["estimate"][["mean", "variance"]]
    if not np.isfinite(mean) or (is_ratio and mean == 0):
        return table
    means, variances = table.loc[["mean", "variance"], limits].to_numpy()
    with np.errstate(over="ignore"):
        means = mean * (means / mean) ** factor if is_ratio else mean + factor * (means - mean)
    sds = np.sqrt(variance) + factor * (np.sqrt(variances) - np.sqrt(variance))
    table.loc[["mean", "variance"], limits] = np.array([means, sds.clip(0) ** 2])
    return table


def _opened(table: pd.DataFrame) -> pd.DataFrame:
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
    n, size = whole_number("n", n), fit.components
    require_memory(1000.0 * n * size, f"{n:,} replicates", "Draw fewer.")
    check_progress(progress)
    check_executor(executor)
    if np.isinf(fit._estimate.points).any():
        warn(
            "a component on the boundary gives the same zeros in every replicate. Percentiles "
            "would be too narrow, so its intervals are left open.",
            DataWarning,
        )
    plan = Resampling(
        fit._centres.data,
        fit._estimate.parts,
        fit._asked is None,
        seed_or_fresh(seed),
        thread_count(threads),
    )
    with progress_bar(progress) as move:
        if executor is None:
            made = [_core.bootstrap_meta(plan, 0, n, move)]
        else:
            batch = -(-n // _JOBS)
            made = run_jobs(executor, partial(_batch, plan, batch, n), range(0, n, batch), move)
    same_size, same_rule, statistics = (
        np.concatenate(pieces) for pieces in zip(*made, strict=True)
    )
    points, weights, collapsed = _matched(fit, same_size)
    table = _named(fit, points, weights)
    values = fit._centres.shown(fit._centres.effect_of(same_rule[:, 1:3]))
    table["mean"], table["variance"] = moments(
        values, same_rule[:, 3], same_rule[:, 0].astype(np.intp)
    )
    estimates = _named(fit, fit._estimate.points[None], fit._estimate.weights[None]).assign(
        mean=fit.mean, variance=fit.variance
    )
    return MetaBootstrap(
        estimates.iloc[0].rename(None),
        table.assign(statistic=statistics),
        size,
        _statistic(fit),
        collapsed,
        plan.seed,
        None if fit._asked == 1 else fit.n_centres,
    )


def _batch(plan: Resampling, batch: int, n: int, first: int) -> tuple[Floats, Floats, list[float]]:
    return _core.bootstrap_meta(plan, first, min(batch, n - first), None)


def _statistic(fit: MetaSolution) -> float:
    if fit._estimate.is_maximum:
        return 0.0
    same, larger = (
        _core.fit_meta(fit._centres.data, "auto", fit.components + more, fit._estimate.parts, 1)[2]
        for more in (0, 1)
    )
    return float(2 * max(larger - same, 0))


def _matched(fit: MetaSolution, rows: Floats) -> tuple[Floats, Floats, float]:
    """Each replicate's points and weights, as the fit's components.

    They are matched by the rank of their effects. In a replicate with fewer, each of the fit's
    components takes the point at its own quantile, and that point's weight is shared out.
    """
    owners, fitted_weights = rows[:, 0].astype(np.intp), fit._estimate.weights
    rows = rows[np.lexsort((fit._centres.effect_of(rows[:, 1:3]), owners))]
    sizes = np.bincount(owners)
    middles = np.arange(len(sizes))[:, None] + fitted_weights.cumsum() - fitted_weights / 2
    first, last = (sizes.cumsum() - sizes)[:, None], sizes.cumsum()[:, None] - 1
    by_quantile = np.clip(np.searchsorted(rows[:, 3].cumsum(), middles), first, last)
    places = np.where(
        sizes[:, None] == len(fitted_weights), first + np.arange(len(fitted_weights)), by_quantile
    )
    claimed = np.bincount(places.ravel(), np.tile(fitted_weights, len(sizes)))
    weights = rows[places, 3] * fitted_weights / claimed[places]
    return (
        rows[places, 1:3],
        weights / weights.sum(axis=1, keepdims=True),
        float((sizes < len(fitted_weights)).mean()),
    )


def _named(fit: MetaSolution, points: Floats, weights: Floats) -> pd.DataFrame:
    columns = fit._centres.columns_of(points) | {"weight": weights}
    if fit._centres.counts is None:
        del columns["risk_ratio"]
    return pd.DataFrame(
        {
            f"{name}[{j}]": column
            for name, values in columns.items()
            for j, column in enumerate(values.T)
        }
    )
