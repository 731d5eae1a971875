"""The result of ``lmm``."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import choice, counted, probability
from stickbreak._base.exceptions import ConvergenceWarning, InputError, PendingWarning
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._design.rows import on_index
from stickbreak._files import saved
from stickbreak._likelihood import testing
from stickbreak._likelihood.hypotheses import read_hypothesis
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._maximum.rows import GaussianRows
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SINGULAR = (
    "a singular fit: a variance is estimated at zero, or a correlation at ±1. The fixed effects "
    "still hold. Drop that effect, or use bayes(), which averages over small variances."
)


@saved(
    "maximum.linear_estimate", "root sds coefficients coefficient_root error_variance has_converged"
)
@dataclass(frozen=True)
class LinearEstimate:
    """As the core's struct of this name explains."""

    root: Floats
    sds: Floats
    coefficients: Floats
    coefficient_root: Floats
    error_variance: float
    has_converged: bool


@saved("maximum.lmm_fit", "method loglik rows estimate")
@dataclass(frozen=True, repr=False, eq=False)
class LmmFit(AttributeHints, Result):
    """A linear mixed model, as ``stickbreak.lmm`` returns it. Print it for a report.

    ``loglik`` is the restricted one if ``method`` is ``"reml"``. Tests and intervals use the normal
    distribution, which is too hopeful with few subjects.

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
        rows, fixed = self._rows, self._estimate.coefficients[self._n_penalised :]
        return pd.Series(rows.origin + rows.scale * rows.basis @ fixed, rows.names, name="estimate")

    @property
    def se(self) -> "pd.Series[float]":
        """The standard errors of the coefficients."""
        return pd.Series(np.linalg.norm(self._root, axis=1), self._rows.names, name="se")

    @property
    def sigma(self) -> float:
        """The errors' standard deviation."""
        return float(self._rows.error_scale * self._sd)

    @property
    def random_cov(self) -> pd.DataFrame:
        """The covariance of the random effects."""
        root = self._to_effects[:, : len(self._rows.effects)] @ self._estimate.root * self._sd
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
            ``estimate, se, statistic, p_value, lower, upper``, all Wald's.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
        >>> fit.summary()["se"].round(2).tolist()
        [6.82, 1.55]
        """
        return testing.estimate_table(self.coef, self.se, self._rows.names, probability(prob), None)

    def random_effects(self, *, prob: float = 0.95) -> pd.DataFrame:
        """Each subject's effects given the estimates: the best linear unbiased predictions.

        Parameters
        ----------
        prob : float
            The mass of the intervals.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` by id and term. A smooth's penalised part has no rows.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
        >>> fit.random_effects().shape
        (36, 4)
        """
        (maps, covs), rows, to_user = self._conditionals, self._rows, self._to_effects
        means = (maps[:-1] @ np.append(-self._estimate.coefficients, 1) @ to_user.T).ravel()
        variances = np.einsum("ij,njk,ik->ni", to_user, covs[:-1], to_user).ravel()
        index = pd.MultiIndex.from_product(
            [rows.subjects.ids, rows.effects], names=[rows.subjects.name, "term"]
        )
        return pd.DataFrame(
            _with_limits(means, variances, prob), index, ["mean", "sd", "lower", "upper"]
        )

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
            The coverage of the intervals, which take the variances as known.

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
        (rows, subjects), estimate = self._rows.to_predict(new, by_subject), self._estimate
        (x, z, means), variances = self._rows.columns(rows.fitted), np.zeros(rows.n_used)
        (maps, covs), scale = self._conditionals, self._rows.scale
        for j in range(z.shape[1] * by_subject):
            x, means = (
                x - z[:, [j]] * maps[subjects, j, :-1],
                means + scale * z[:, j] * maps[subjects, j, -1],
            )
            variances += z[:, j] * (covs[subjects, j] * z).sum(axis=1)
        variances += np.square(self._sd * x @ estimate.coefficient_root).sum(axis=1)
        values = _with_limits(means + scale * x @ estimate.coefficients, scale**2 * variances, prob)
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
        observed = on_index(
            rows.table.index,
            rows.used,
            self._rows.design.observed(rows.fitted)[:, None],
            ["residual"],
        )
        return observed["residual"] - self.predict(level=level)["mean"].to_numpy()

    def test(self, hypothesis: Any) -> HypothesisTest:
        """Wald's test of the fixed effects, or the likelihood ratio test of a smaller fit.

        Parameters
        ----------
        hypothesis : str, list, pair or LmmFit
            As in ``GlmFit.test``. A fit must be nested in this one. If it lacks a variance, the
            p-value is too large, by a factor of up to about 2.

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
        statistic = testing.wald_statistic(
            matrix @ self._root, matrix @ self.coef.to_numpy() - values
        )
        return HypothesisTest("wald", words, statistic, len(values))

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

        fitted, residuals = self.predict()["mean"].dropna(), self.residuals().dropna()
        return draw_residuals(
            fitted.to_numpy(), np.asarray(residuals, float), self._rows.design.response.name, ax
        )

    def _against(self, smaller: "LmmFit") -> HypothesisTest:
        ours, theirs = (
            np.sort([rows.design.observed(rows.observations.fitted), rows.weights])
            for rows in (self._rows, smaller._rows)
        )
        if not np.array_equal(ours, theirs):
            raise InputError("the fits differ in their rows, response or weights. Use one frame.")
        df, (names, fewer) = (
            self.n_parameters - smaller.n_parameters,
            ({*fit._rows.names, *fit.spread.index} for fit in (self, smaller)),
        )
        if df < 1 or not fewer <= names:
            raise InputError(f"{smaller.formula} is not {self.formula} with some terms left out.")
        if smaller.method != self.method or (
            self.method == "reml" and self._rows.names != smaller._rows.names
        ):
            raise InputError("to compare these fits, make both with method='ml'.")
        return HypothesisTest("lr", smaller.formula, max(2 * (self.loglik - smaller.loglik), 0), df)

    @property
    def _sd(self) -> float:
        return float(np.sqrt(self._estimate.error_variance))

    @property
    def _n_penalised(self) -> int:
        return len(self._estimate.coefficients) - len(self._rows.kept)

    @property
    def _root(self) -> Floats:
        """Of the fixed effects' covariance."""
        root = self._estimate.coefficient_root[self._n_penalised :]
        return np.asarray(self._rows.scale * self._sd * self._rows.basis @ root)

    @property
    def _to_effects(self) -> Floats:
        return self._rows.scale * self._rows.effect_basis[: len(self._rows.effects)]

    @cached_property
    def _conditionals(self) -> tuple[Floats, Floats]:
        """By subject, and last for a new one: its effects' mean for each column of ``[x y]`` as the
        residuals, and their covariance.
        """
        rows, root, bends = self._rows.fitted, self._estimate.root, self._rows.parts[-1].penalised
        q, bend_variance = rows.varying.shape[1], self._estimate.sds[-1] ** 2 if bends else 0.0
        cov = bend_variance * np.eye(q)
        cov[: len(root), : len(root)] = root @ root.T
        every = replace(rows, shared=np.hstack([rows.varying, rows.shared]))
        maps = np.pad(_core.expected_effects(every, root, bend_variance), ((0, 1), (0, 0), (0, 0)))
        return maps[:, :, q:], self._estimate.error_variance * (cov - maps[:, :, :q] @ cov)

    @property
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
        left_out = f" ({self.n_dropped:,} left out)" * (self.n_dropped > 0)
        return [
            f"Linear mixed model by {method}: {self.formula}\n{counted(self.n_obs, 'row')}"
            f"{left_out} of {len(subjects):,} subjects ({subjects.name})",
            *[testing.printed_estimates(self.summary(), "z")] * bool(self._rows.kept),
            self.spread.map("{:z.4g}".format).to_frame(),
            f"{'Restricted log' if method == 'REML' else 'Log'}-likelihood {self.loglik:.2f}; "
            f"AIC {self.aic:.2f}; BIC {self.bic:.2f}",
            *(f"Warning: {message}" for message, _ in self._warnings),
        ]


def _with_limits(means: Floats, variances: Floats, prob: float) -> Floats:
    return testing.with_limits(means, np.sqrt(np.maximum(variances, 0)), probability(prob))
