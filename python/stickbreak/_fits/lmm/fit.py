"""The result of ``lmm``. Its methods check their arguments and leave the work to other files."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import choice, probability
from stickbreak._base.exceptions import PendingWarning
from stickbreak._base.printing import Block
from stickbreak._files import saved
from stickbreak._likelihood.testing import HypothesisTest, estimate_table
from stickbreak._mixed.maximum.linear_estimate import LinearEstimate
from stickbreak._mixed.maximum.linear_inference import LinearInference
from stickbreak._mixed.maximum.linear_tests import fixed_effects_test, nested_fit_test
from stickbreak._mixed.maximum.rows import ModelRows
from stickbreak._report.lmm_text import lmm_blocks, lmm_warnings
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved("maximum.lmm_fit", "method loglik rows estimate has_df")
@dataclass(frozen=True, repr=False, eq=False)
class LmmFit(AttributeHints, Result):
    """A linear mixed model, as ``stickbreak.lmm`` returns it. Print it for a report.

    ``loglik`` is the restricted one if ``method`` is ``"reml"``. Tests and intervals use the t and
    F distributions, with Satterthwaite's degrees of freedom.

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
    >>> fit.singular, fit.random_cov.round().to_numpy().tolist()
    (False, [[612.0, 10.0], [10.0, 35.0]])
    >>> fit.test("day").p_value < 0.001, fit.random_effects().shape, fit.predict().shape
    (True, (36, 4), (180, 4))
    """

    method: str
    loglik: float
    _rows: ModelRows
    _estimate: LinearEstimate
    # A file without this field keeps the normal distribution, and so its printed numbers.
    _has_df: bool = False

    @property
    def formula(self) -> str:
        """The model's formula."""
        return self._rows.design.formula

    @property
    def n_obs(self) -> int:
        """The number of rows that were used."""
        return self._rows.observations.n_used

    @property
    def n_dropped(self) -> int:
        """The number of rows that were left out."""
        return self._rows.observations.n_dropped

    @property
    def n_parameters(self) -> int:
        """The number of parameters that were estimated."""
        return self._inference.n_parameters

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self.n_parameters - self.loglik)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. As in lme4, its sample size is the rows."""
        return float(np.log(self.n_obs) * self.n_parameters - 2 * self.loglik)

    @property
    def coef(self) -> "pd.Series[float]":
        """The estimated coefficients."""
        return pd.Series(self._inference.predictor.coefficients, self._rows.names, name="estimate")

    @property
    def se(self) -> "pd.Series[float]":
        """The standard errors of the coefficients."""
        return pd.Series(self._inference.standard_errors(), self._rows.names, name="se")

    @property
    def sigma(self) -> float:
        """The errors' standard deviation."""
        return self._inference.sigma

    @property
    def random_cov(self) -> pd.DataFrame:
        """The covariance of the random effects."""
        effects = self._rows.effects
        return pd.DataFrame(self._inference.effect_covariance(), index=effects, columns=effects)

    @property
    def spread(self) -> "pd.Series[float]":
        """The standard deviations and correlations, under the names that ``bayes`` gives them."""
        return pd.Series(self._inference.variance_components(), name="estimate")

    @property
    def singular(self) -> bool:
        """Whether the covariance of the random effects is singular. Shared smooths do not count."""
        return self._inference.is_singular

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The fixed effects, with their standard errors, confidence intervals and tests.

        Parameters
        ----------
        prob : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            ``estimate, se, statistic, p_value, lower, upper``, and Satterthwaite's ``df``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
        >>> fit.summary()["se"].round(2).tolist()
        [6.82, 1.55]
        """
        df = self._inference.contrast_df(np.eye(len(self._rows.kept)))
        return estimate_table(self.coef, self.se, self._rows.names, probability(prob), df)

    def random_effects(self, *, prob: float = 0.95) -> pd.DataFrame:
        """Each subject's effects given the estimates: the best linear unbiased predictions.

        Parameters
        ----------
        prob : float
            The coverage of the intervals, which also allow for the errors of the estimates.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` by id and term. As in lme4, ``sd`` takes the estimates as
            known. A smooth's penalised part has no rows.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
        >>> fit.random_effects().shape
        (36, 4)
        """
        return self._inference.random_effects(probability(prob))

    def predict(
        self, new: Any = None, *, level: str = "subject", prob: float = 0.95
    ) -> pd.DataFrame:
        """The expected response in each row of ``new``, or of the fitted data.

        Parameters
        ----------
        new : frame, optional
            The rows to predict; by default the fitted data.
        level : {"subject", "population"}
            With each subject's own effects, or for the average subject. An id that is not in the
            fit has the average's mean, and the subjects' spread in its ``se``.
        prob : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            ``mean, se, lower, upper``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
        >>> fit.predict({"day": [0, 9]}, level="population")["mean"].round().tolist()
        [251.0, 346.0]
        """
        by_subject = _is_by_subject(level)
        return self._inference.predict(new, probability(prob), by_subject=by_subject)

    def residuals(self, *, level: str = "subject") -> "pd.Series[float]":
        """The response less its prediction.

        Parameters
        ----------
        level : {"subject", "population"}
            Whether the prediction includes the random effects.

        Returns
        -------
        Series
            On the data's index, and missing for a row that was left out.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
        >>> round(float(fit.residuals().std()), 1)
        23.5
        """
        return self._inference.residuals(by_subject=_is_by_subject(level))

    def test(self, hypothesis: Any) -> HypothesisTest:
        """The F test of some fixed effects, or the test of a smaller fit.

        Parameters
        ----------
        hypothesis : str, list, pair or LmmFit
            As in ``GlmFit.test``. A fit must be nested in this one, as a line is in a spline. The
            fixed effects that it lacks get the F test by REML, and the variances the likelihood
            ratio test, which is conservative. Of two fits by ML, ``statistic`` is the likelihood
            ratio.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
        >>> round(fit.test("day").statistic, 1)
        45.9
        """
        if isinstance(hypothesis, LmmFit):
            return nested_fit_test(self._inference, hypothesis._inference)
        return fixed_effects_test(self._inference, hypothesis)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the residuals against the fitted values.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
        >>> figure = fit.plot()
        """
        from stickbreak._plots.criteria import draw_residuals

        fitted = self._inference.fitted_values(by_subject=True)
        residuals = np.asarray(self.residuals().dropna(), float)
        return draw_residuals(fitted, residuals, self._rows.design.response.name, ax)

    @cached_property
    def _inference(self) -> LinearInference:
        return LinearInference(
            rows=self._rows,
            method=self.method,
            loglik=self.loglik,
            estimate=self._estimate,
            has_df=self._has_df,
        )

    def _warnings(self) -> list[PendingWarning]:
        return lmm_warnings(has_converged=self._estimate.has_converged, is_singular=self.singular)

    def _verify(self) -> None:
        self._rows.design.verify()
        super()._verify()

    def _blocks(self) -> list[Block]:
        return lmm_blocks(
            self._rows,
            method=self.method,
            has_df=self._has_df,
            summary=self.summary() if self._rows.kept else None,
            variance_components=self.spread,
            loglik=self.loglik,
            aic=self.aic,
            bic=self.bic,
        )


def _is_by_subject(level: str) -> bool:
    return choice("level", level, ("subject", "population")) == "subject"
