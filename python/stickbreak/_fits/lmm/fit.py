"""The result of ``lmm``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import choice, counted, probability
from stickbreak._base.exceptions import ConvergenceWarning, InputError, PendingWarning
from stickbreak._base.intervals import critical_value
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._design.frames.rows import on_index
from stickbreak._files import saved
from stickbreak._likelihood import testing
from stickbreak._likelihood.estimability import require_estimable
from stickbreak._likelihood.hypotheses import read_hypothesis
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._mixed.maximum import nested_models
from stickbreak._mixed.maximum.linear_estimate import LinearEstimate, maximise
from stickbreak._mixed.maximum.linear_prediction import LinearPredictor
from stickbreak._mixed.maximum.linear_satterthwaite import Satterthwaite, denominator_df
from stickbreak._mixed.maximum.rows import GaussianRows
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Near a variance of zero the degrees of freedom vanish, and the t quantile would be boundless.
_LEAST_PREDICTION_DF = 1
_SINGULAR = (
    "a singular fit: a variance is estimated at zero, or a correlation at ±1. Drop that "
    "effect, or use bayes(), which averages over small variances."
)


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
    _rows: GaussianRows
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
        return len(self._rows.kept) + len(self._rows.free) + len(self._estimate.sds) + 1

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
        return pd.Series(self._predictor.coefficients, self._rows.names, name="estimate")

    @property
    def se(self) -> "pd.Series[float]":
        """The standard errors of the coefficients."""
        errors = np.linalg.norm(self._predictor.coefficient_root, axis=1)
        return pd.Series(errors, self._rows.names, name="se")

    @property
    def sigma(self) -> float:
        """The errors' standard deviation."""
        return float(self._rows.error_scale * self._sd)

    @property
    def random_cov(self) -> pd.DataFrame:
        """The covariance of the random effects."""
        to_effects = self._predictor.to_effects[:, : len(self._rows.effects)]
        root = to_effects @ self._estimate.root * self._sd
        return pd.DataFrame(root @ root.T, self._rows.effects, self._rows.effects)

    @property
    def spread(self) -> "pd.Series[float]":
        """The standard deviations and correlations, under the names that ``bayes`` gives them."""
        rows, sds = self._rows, self._rows.scale * self._sd * self._estimate.sds
        named = rows.spread_of(self._sd * self._estimate.root)
        for smooth, sd in zip(rows.design.smooths, sds, strict=False):
            named[f"sd({smooth.name})"] = sd / smooth.spline.scale
        if bends := (part := rows.parts[-1]).penalised:
            size = np.linalg.norm(rows.fitted.varying[:, -bends:]) / np.sqrt(self.n_obs)
            named[f"sd({rows.subjects.name}: {part.smooth})"] = sds[-1] * size
        return pd.Series(named | {"sigma": self.sigma}, name="estimate")

    @property
    def singular(self) -> bool:
        """Whether the covariance of the random effects is singular. Smooths are not counted."""
        has_bends = self._rows.parts[-1].penalised > 0
        return not self._estimate.root.diagonal().all() or (
            has_bends and not self._estimate.sds[-1]
        )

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
        df = self._df(lambda at: at.contrast_variances(np.eye(len(self._rows.kept))))
        return testing.estimate_table(self.coef, self.se, self._rows.names, probability(prob), df)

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
        rows, means = self._rows, self._predictor.effect_means()
        index = pd.MultiIndex.from_product(
            [rows.subjects.ids, rows.effects], names=[rows.subjects.name, "term"]
        )
        reach = self._errors_and_reach(LinearPredictor.effect_error_variances, prob)[1]
        sds = np.sqrt(np.maximum(self._predictor.effect_variances(), 0))
        columns = {"mean": means, "sd": sds, "lower": means - reach, "upper": means + reach}
        return pd.DataFrame(columns, index)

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
        by_subject = choice("level", level, ("subject", "population")) == "subject"
        rows, subjects = self._rows.to_predict(new, by_subject)
        if new is not None:
            self._require_estimable(rows.fitted)
        x, z, origin = self._rows.columns(rows.fitted)
        z = z if by_subject else z[:, :0]
        means = origin + self._predictor.means(x, z, subjects)
        se, reach = self._errors_and_reach(lambda at: at.variances(x, z, subjects), prob)
        values = np.column_stack([means, se, means - reach, means + reach])
        return on_index(rows.table.index, rows.used, values, ["mean", "se", "lower", "upper"])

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
        rows = self._rows.observations
        gaps = self._rows.design.observed(rows.fitted) - self._fitted(level)
        return on_index(rows.table.index, rows.used, gaps[:, None], ["residual"])["residual"]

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
            return self._against(hypothesis)
        design, kept = self._rows.design, self._rows.kept
        terms = {
            design.term_name(term): [kept.index(j) for j in places if j in kept]
            for term, places in design.terms().items()
        }
        matrix, values, words = read_hypothesis(
            hypothesis, self._rows.names, {name: places for name, places in terms.items() if places}
        )
        return self._wald_test(matrix, values, words)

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

        fitted, residuals = self._fitted("subject"), self.residuals().dropna()
        return draw_residuals(
            fitted, np.asarray(residuals, float), self._rows.design.response.name, ax
        )

    def _wald_test(self, matrix: Floats, values: Floats, words: str) -> HypothesisTest:
        root = matrix @ self._predictor.coefficient_root
        statistic = testing.wald_statistic(root, matrix @ self.coef.to_numpy() - values)
        independent = np.linalg.svd(root, full_matrices=False)[0].T @ matrix
        each = self._df(lambda at: at.contrast_variances(independent))
        df = None if each is None else denominator_df(each)
        return HypothesisTest("wald", words, statistic, len(values), df)

    def _against(self, smaller: "LmmFit") -> HypothesisTest:
        df = self.n_parameters - smaller.n_parameters
        between = nested_models.with_fixed_terms_of(smaller._rows, self._rows)
        matrix = None if between is None else nested_models.restrictions(between, self._rows)
        has_its_variances = set(smaller.spread.index) <= set(self.spread.index)
        if between is None or matrix is None or df < 1 or not has_its_variances:
            raise InputError(f"{smaller.formula} is not {self.formula} with some terms left out.")
        test = self._nested_test(smaller, between, matrix)
        if len(matrix) and self.method == smaller.method == "ml":
            ratio = max(2 * (self.loglik - smaller.loglik), 0)
            return HypothesisTest("lr", smaller.formula, ratio, df, small_sample=test)
        return test

    def _nested_test(
        self, smaller: "LmmFit", between: GaussianRows, matrix: Floats
    ) -> HypothesisTest:
        """``between`` has the smaller fit's fixed terms, under which ``matrix``'s rows are 0."""
        df, statistic = self.n_parameters - smaller.n_parameters, 0.0
        if len(matrix):
            # The likelihood ratio of fixed effects is too large with few subjects, and ML's
            # standard errors too small.
            by_reml = self._refitted(self._rows, "reml")
            of_fixed = by_reml._wald_test(matrix, np.zeros(len(matrix)), smaller.formula)
            if of_fixed.df == df:
                return of_fixed
            statistic = testing.as_chi_squared(of_fixed)
        statistic += max(2 * (self._refitted(between, smaller.method).loglik - smaller.loglik), 0)
        return HypothesisTest("lr", smaller.formula, statistic, df)

    def _refitted(self, rows: GaussianRows, method: str) -> "LmmFit":
        if rows is self._rows and method == self.method:
            return self
        loglik, estimate = maximise(rows, method)
        return LmmFit(method, loglik, rows, estimate, self._has_df)

    def _require_estimable(self, table: pd.DataFrame) -> None:
        design, kept = self._rows.design, self._rows.kept
        if aliased := [j for j in range(len(design.fixed)) if j not in kept]:
            fitted, new = (
                design.matrices(rows).fixed[:, kept + aliased]
                for rows in (self._rows.observations.fitted, table)
            )
            require_estimable(fitted, new, [design.fixed[j].name for j in aliased])

    def _fitted(self, level: str) -> Floats:
        by_subject = choice("level", level, ("subject", "population")) == "subject"
        rows, subjects = self._rows.to_predict(None, by_subject)
        x, z, origin = self._rows.columns(rows.fitted)
        return origin + self._predictor.means(x, z if by_subject else z[:, :0], subjects)

    @cached_property
    def _predictor(self) -> LinearPredictor:
        return LinearPredictor(self._rows, self._estimate)

    @cached_property
    def _satterthwaite(self) -> Satterthwaite:
        return Satterthwaite.of(self._rows, self.method, self._estimate)

    def _df(self, variances_of: Callable[[LinearPredictor], Floats]) -> Floats | None:
        if not self._has_df:
            return None
        return self._satterthwaite.df(lambda at: variances_of(LinearPredictor(self._rows, at)))

    def _errors_and_reach(
        self, variances_of: Callable[[LinearPredictor], Floats], prob: float
    ) -> tuple[Floats, Floats]:
        """Standard errors, and half the widths of the intervals."""
        errors = np.sqrt(np.maximum(variances_of(self._predictor), 0))
        df = self._df(variances_of)
        df = None if df is None else np.maximum(df, _LEAST_PREDICTION_DF)
        return errors, critical_value(probability(prob), df) * errors

    @property
    def _sd(self) -> float:
        return self._predictor.sd

    def _warnings(self) -> list[PendingWarning]:
        unfinished = (
            "the search did not reach a maximum, so the estimates are doubtful. The subjects' "
            "effects may leave almost no error. Keep fewer."
        )
        messages = [unfinished] * (not self._estimate.has_converged) + [_SINGULAR] * self.singular
        return [(message, ConvergenceWarning) for message in messages]

    def _verify(self) -> None:
        self._rows.design.verify()
        super()._verify()

    def _blocks(self) -> list[Block]:
        subjects, method = self._rows.subjects, self.method.upper()
        rows = counted(self.n_obs, "row")
        if self.n_dropped:
            rows += f" ({self.n_dropped:,} left out)"
        reference = (
            "The degrees of freedom are Satterthwaite's."
            if self._has_df
            else "This saved fit uses the normal distribution. Fit again for degrees of freedom."
        )
        blocks: list[Block] = [
            f"Linear mixed model by {method}: {self.formula}\n"
            f"{rows} of {len(subjects):,} subjects ({subjects.name}). {reference}"
        ]
        if self._rows.kept:
            blocks.append(testing.printed_estimates(self.summary(), "t" if self._has_df else "z"))
        return [
            *blocks,
            self.spread.map("{:z.4g}".format).to_frame(),
            f"{'Restricted log' if method == 'REML' else 'Log'}-likelihood {self.loglik:.2f}; "
            f"AIC {self.aic:.2f}; BIC {self.bic:.2f}",
        ]
