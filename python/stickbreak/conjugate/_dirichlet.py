"""The Dirichlet posterior of the shares of some categories."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import (
    listed,
    numbers_in,
    probability,
    shape_of,
    whole_number,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._base.values import brief
from stickbreak._design.checks.signs.totals import margin_in
from stickbreak._design.frames.accepted import refusal, unwrapped
from stickbreak._files import saved
from stickbreak.conjugate import _marginals
from stickbreak.conjugate._counts import (
    dirichlet_log_evidence,
    log_factorials,
    prior_count,
    prior_shapes,
    read_counts,
    require_proper,
)
from stickbreak.conjugate._exact import COLUMNS, ExactPosterior
from stickbreak.conjugate._marginals import Marginal
from stickbreak.random import Generator


@saved("conjugate.dirichlet_posterior", "names prior seen log_ways")
@dataclass(frozen=True, repr=False, eq=False)
class DirichletPosterior(ExactPosterior):
    """A Dirichlet distribution for the shares of some categories.

    Examples
    --------
    >>> import stickbreak as sb
    >>> posterior = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
    >>> posterior.concentrations.tolist()
    [6.0, 3.0, 1.0]
    """

    _names: tuple[str, ...]
    _prior: Floats
    _seen: Floats
    _log_ways: float

    @property
    def concentrations(self) -> "pd.Series[float]":
        """The prior's concentrations plus the counts."""
        return pd.Series(self._prior + self._seen, list(self._names), name="concentration")

    @property
    def _totals(self) -> tuple[float, ...]:
        return tuple(self._seen)

    @property
    def log_evidence(self) -> float | None:
        return dirichlet_log_evidence(self._prior, self._seen, self._log_ways)

    def update(self, counts: Any) -> "DirichletPosterior":
        """The posterior after these counts too.

        Parameters
        ----------
        counts : list, dict or Series
            Labelled counts are matched by their labels.

        Returns
        -------
        DirichletPosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
        >>> posterior.update([1, 1, 4]).concentrations.tolist()
        [7.0, 4.0, 5.0]
        """
        counts, accepted = unwrapped(counts)
        table = np.atleast_2d(read_counts("counts", _in_order("counts", counts, self._names)))
        levels = pd.RangeIndex(len(table)), pd.Index(self._names, name="counts")
        if not accepted and (cause := margin_in(table, levels)):
            raise refusal(cause, "counts")
        seen = self._seen + table.sum(axis=0)
        require_proper(self._prior + seen, [repr(name) for name in self._names])
        ways = log_factorials(table.sum(axis=1)) - log_factorials(table)
        return replace(self, _seen=seen, _log_ways=self._log_ways + ways)

    def predictive(self, n: int = 1) -> Any:
        """The distribution of further counts.

        Parameters
        ----------
        n : int
            The number of further cases.

        Returns
        -------
        frozen SciPy distribution
            A Dirichlet-multinomial one.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
        >>> posterior.predictive(10).mean().round().tolist()
        [6.0, 3.0, 1.0]
        """
        from scipy import stats

        return stats.dirichlet_multinomial(self._prior + self._seen, np.array(whole_number("n", n)))

    def contrast(
        self, weights: Any, *, n: int = 100_000, prob: float = 0.95, seed: int | None = 0
    ) -> "pd.Series[float]":
        """The posterior of a weighted sum of the shares, by simulation.

        Parameters
        ----------
        weights : vector or dict
            One for each category, or a dict for some.
        n : int
            The number of draws.
        prob : float
            The level of the intervals.
        seed : int, optional
            The same seed gives the same result.

        Returns
        -------
        Series
            Its summary, and ``above_zero``, the probability that it is positive.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
        >>> round(float(posterior.contrast({"yes": 1, "no": -1})["mean"]), 1)
        0.3
        """
        factors = numbers_in("weights", _in_order("weights", weights, self._names))
        draws = self.sample(n, seed=seed).to_numpy() @ factors.ravel()
        tail = (1 - probability(prob)) / 2
        values = [
            draws.mean(),
            draws.std(),
            *np.quantile(draws, [tail, 0.5, 1 - tail]),
            (draws > 0).mean(),
        ]
        return pd.Series(values, [*COLUMNS, "above_zero"], name="contrast")

    def _marginals(self) -> dict[str, Marginal]:
        shapes = self.concentrations
        return {str(name): _marginals.beta(a, shapes.sum() - a) for name, a in shapes.items()}

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        shares = rng.dirichlet(self._prior + self._seen, n)
        return dict(zip(self._names, shares.T, strict=True))

    def _heading(self) -> str:
        data = f"Multinomial data: {self._seen.sum():,.0f} in {len(self._names):,} categories"
        return f"{data}\nPrior Dirichlet({brief(self._prior[:20])})"


def _labels(values: Any) -> tuple[str, ...] | None:
    if isinstance(values, Mapping | pd.Series | pd.DataFrame):
        return tuple(map(str, values.keys()))
    return None


def _in_order(name: str, values: Any, names: tuple[str, ...]) -> Any:
    """With a last axis for the categories. Those that labelled values leave out get 0."""
    labels = _labels(values)
    if labels is None:
        if len(shape_of(values)) > 2 or shape_of(values)[-1:] != (len(names),):
            raise InputError(f"{name} needs a number for each of {listed(names)}.")
        return values
    strange = [label for label in labels if label not in names]
    if strange:
        raise InputError(f"{name} has {listed(strange)}, but the categories are {listed(names)}.")
    given = numbers_in(name, list(values.values()) if isinstance(values, Mapping) else values)
    return given @ (np.array(labels)[:, None] == np.array(names))


@names_its_keywords
def multinomial(counts: Any, prior: Any = "uniform") -> DirichletPosterior:
    """The posterior of the shares of some categories.

    Parameters
    ----------
    counts : list, dict, Series or matrix
        The count of each category, or a row of them for each sample.
    prior : number, vector or str
        A Dirichlet's concentrations, one for all, or ``"uniform"`` (1), ``"haldane"`` (0) or
        ``"jeffreys"`` (½).

    Returns
    -------
    DirichletPosterior

    Examples
    --------
    >>> import stickbreak as sb
    >>> answers = sb.conjugate.multinomial({"yes": 5, "no": 2, "unsure": 0})
    >>> answers.summary()["mean"].round(1).tolist()
    [0.6, 0.3, 0.1]
    """
    names = _labels(unwrapped(counts)[0])
    names = names or tuple(f"p[{j}]" for j in range(read_counts("counts", counts).shape[-1]))
    if len(set(names)) < max(len(names), 2):
        raise InputError(f"counts needs at least two categories, each once, not {listed(names)}.")
    if isinstance(prior, str):
        prior = prior_count(prior)
    elif _labels(prior):
        prior = _in_order("prior", prior, names)
    shapes = prior_shapes(prior, len(names), "a name")
    without_data = DirichletPosterior(names, shapes, _seen=np.zeros(len(names)), _log_ways=0.0)
    return without_data.update(counts)
