"""The methods of a fit that score it, for the choice of a model."""

from stickbreak._fits.bayes.fit_base import FitBase
from stickbreak._mixed.predict.criteria import criterion
from stickbreak._posterior import Criterion


class CriterionMethods(FitBase):
    def loo(self, by: str = "row") -> Criterion:
        """Leave-one-out cross-validation, by Pareto-smoothed importance sampling.

        Parameters
        ----------
        by : {"row", "subject"}
            Whether to score one more visit of a known subject, or all visits of a new one. Compare
            normal, ``dp`` and ``dpm`` effects by subject.

        Returns
        -------
        Criterion
            The expected log predictive density, its standard error and Pareto's k.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> round(fit.loo().elpd, -2)
        -900.0
        """
        return self._criterion("loo", by)

    def waic(self, by: str = "row") -> Criterion:
        """The widely applicable information criterion, on the same densities as ``loo``.

        Parameters
        ----------
        by : {"row", "subject"}
            The unit, as in ``loo``.

        Returns
        -------
        Criterion
            The expected log predictive density and its standard error.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.bayes("reaction ~ day", sb.datasets.load("sleepstudy"), seed=1)
        >>> round(fit.waic().elpd, -1)
        -950.0
        """
        return self._criterion("waic", by)

    def dic(self) -> Criterion:
        """The deviance information criterion, given the random effects.

        Returns
        -------
        Criterion
            DIC is its ``value``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> round(fit.dic().value, -2)
        1800.0
        """
        return self._criterion("dic", "row")

    def _criterion(self, name: str, by: str) -> Criterion:
        self._posterior.model.require_data(name)
        return criterion(self._posterior, name, by, self._posterior.threads)._warned()
