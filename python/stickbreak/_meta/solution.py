"""An estimated mixing distribution with its centres, and the numbers that follow from the two."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._meta.centres import Centres
from stickbreak._meta.estimate import MixingEstimate, gradient_from, moments
from stickbreak._meta.pooled import pooled_table
from stickbreak._meta.reading import read_points

# The core holds a point on the boundary at a finite distance, so even a centre that cannot belong
# to it has a probability of up to this.
_BOUNDARY_PROBABILITY = 1e-6
# Of the tests behind the claims that centres differ, and that some are harmed.
LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class MetaSolution:
    _centres: Centres
    _estimate: MixingEstimate
    algorithm: str
    # The number of components that was asked for.
    _asked: int | None

    @property
    def model(self) -> str:
        """The name of the model for a centre's data."""
        return self._centres.model

    @property
    def n_centres(self) -> int:
        """The number of centres that were used."""
        return len(self._centres.names)

    @property
    def n_dropped(self) -> int:
        """The number of rows that were left out."""
        return self._centres.n_dropped

    @property
    def components(self) -> int:
        """The number of support points."""
        return len(self._estimate.weights)

    @property
    def support(self) -> pd.DataFrame:
        """A row per component, by rising ``risk_ratio``, with its ``weight`` and any risks."""
        columns = self._centres.columns_of(self._estimate.points)
        table = pd.DataFrame(columns, copy=True).rename_axis("component")
        table.insert(1, "weight", self._estimate.weights)
        return table

    @property
    def loglik(self) -> float:
        """The log-likelihood at the maximum."""
        return self._estimate.loglik

    @property
    def max_gradient(self) -> float:
        """The gradient function's global maximum. At 1, no distribution fits better."""
        return self._estimate.max_gradient

    @property
    def loglik_gap(self) -> float:
        """A bound on how far the log likelihood lies below that of the best distribution."""
        return self.n_centres * self._estimate.log_max_gradient

    @property
    def mean(self) -> float:
        """The mean of the risk ratio, or of the effect, under the mixing distribution.

        If an arm has no events or only events, the maximum follows chance to ratios such as 0 and
        infinity. Unless ``components`` or a ``correction`` was given, the distribution is then that
        of the fit in ``path`` with the least BIC. That may have an infinite ratio only if the Q
        test finds differences between the centres.
        """
        return self._moments[0]

    @property
    def variance(self) -> float:
        """The variance of the risk ratio, or of the effect, under the same distribution."""
        return self._moments[1]

    @property
    def path(self) -> pd.DataFrame:
        """The best fit found for each number of components, up to the maximum.

        It is the same whatever the algorithm, and is searched when first asked for.
        """
        sizes = np.array([len(fit.weights) for fit in self._path])
        loglik = np.array([fit.loglik for fit in self._path])
        per_component = 3 if self._centres.has_arms else 2
        parameters = sizes * per_component - 1
        return pd.DataFrame(
            {
                "components": sizes,
                "loglik": loglik,
                "aic": 2 * parameters - 2 * loglik,
                "bic": np.log(self.n_centres) * parameters - 2 * loglik,
                "max_gradient": [fit.max_gradient for fit in self._path],
            }
        )

    @property
    def pooled(self) -> pd.DataFrame:
        """The classical estimates with 95% intervals, and Cochran's Q with I² in each row.

        The interval of ``dersimonian_laird`` is Hartung and Knapp's. The other two rows assume that
        all centres share one effect.
        """
        return pooled_table(self._centres)

    def classify(self) -> pd.DataFrame:
        """Each centre's probabilities of the components, and its shrunken estimate.

        Returns
        -------
        DataFrame
            The probability of each component, the likeliest ``component``, the centre's own
            ``observed`` estimate, and the posterior mean of its ``risk_ratio`` or ``effect``
            under the distribution that ``mean`` describes.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.meta(sb.datasets.load("betablocker"))
        >>> fit.classify().shape[0]
        22
        """
        centres = self._centres
        table = pd.DataFrame(self._probabilities, centres.names, copy=True)
        table["component"] = self._probabilities.argmax(axis=1)
        table["observed"] = centres.shown(centres.effects.estimates)
        return table.assign(**{centres.measure: self._summarised._shrunken})

    def gradient(self, at: Any) -> Floats:
        """The gradient function, which is nowhere above 1 at the maximum.

        Parameters
        ----------
        at : vector, pairs or table
            Risk ratios, or effects for ``stickbreak.meta_effects``. The binomial model takes
            pairs (control risk, treated risk), and the Poisson model pairs (control rate, risk
            ratio). Each also takes a table with the columns of ``support``.

        Returns
        -------
        ndarray
            Its value at each point.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.meta(sb.datasets.load("betablocker"))
        >>> fit.gradient(fit.support).round(3).tolist()
        [1.0, 1.0]
        """
        return self._gradient(read_points(at, self._centres, "at"))

    @cached_property
    def _summarised(self) -> "MetaSolution":
        """The fit behind the moments, the shrunken estimates and the bootstrap."""
        counts = self._centres.counts
        if counts is None or not counts.pools_scores or self._asked is not None:
            return self
        bic = self.path["bic"].to_numpy()
        if self.pooled["q_p_value"].iloc[0] >= LEVEL:
            effects = (self._centres.effect_of(fit.points) for fit in self._path)
            bic = np.where([np.isposinf(each).any() for each in effects], np.inf, bic)
        best = self._path[int(bic.argmin())]
        if len(best.weights) >= self.components:
            return self
        return MetaSolution(self._centres, best, self.algorithm, len(best.weights))

    @property
    def _values(self) -> Floats:
        return np.asarray(self._centres.shown(self._centres.effect_of(self._estimate.points)))

    @property
    def _moments(self) -> tuple[float, float]:
        fit = self._summarised
        owners = np.zeros(fit.components, np.intp)
        mean, variance = moments(fit._values, fit._estimate.weights, owners)
        return float(mean[0]), float(variance[0])

    @property
    def _shrunken(self) -> Floats:
        values = self._values
        contributes = np.isfinite(values) | (self._probabilities > _BOUNDARY_PROBABILITY)
        terms = np.where(contributes, values, 0) * self._probabilities
        return np.asarray(terms.sum(axis=1))

    @cached_property
    def _probabilities(self) -> Floats:
        return np.array(_core.describe_meta(self._centres.data, self._estimate.parts, [])[0]).T

    @cached_property
    def _path(self) -> list[MixingEstimate]:
        fits = _core.meta_path(self._centres.data, self._estimate.parts)
        return [MixingEstimate.of(fit, self._centres) for fit in fits]

    def _gradient(self, points: Floats) -> Floats:
        logs = _core.describe_meta(self._centres.data, self._estimate.parts, points.tolist())[1]
        return np.asarray(gradient_from(np.nan_to_num(logs, nan=-np.inf)))
