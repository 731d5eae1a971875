"""Normal classes: the linear and quadratic rules, and Fisher's directions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed, quoted, require_memory
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Labels
from stickbreak._design.frames.points import numbers_of
from stickbreak._discriminant.decision import Decision
from stickbreak._discriminant.training import Training

# An eigenvalue below this share of the largest is rounding.
_MIN_EIGENVALUE_RATIO = 1e-11
# The plug-in rate takes up to 2 to this power quasi-random points of each class.
_MAX_LOG2_POINTS = 17
# Those points hold up to 2 to this power numbers.
_MAX_LOG2_NUMBERS = 23


@dataclass(frozen=True)
class Scatter:
    """A scatter's eigenvalues, eigenvectors unless it is diagonal, and degrees of freedom."""

    values: Floats
    vectors: Floats | None
    df: float


@dataclass(frozen=True)
class FisherDirections:
    """The directions as columns, and each one's share of the separation."""

    directions: Floats
    shares: Floats


class NormalClasses:
    """Works on the features over ``scale``. The bindings read its fields."""

    def __init__(
        self,
        training: Training,
        covariance: str,
        shrinkage: float,
        rank: int | None,
        priors: Floats,
    ) -> None:
        self.training = training
        self.rank = rank
        self.priors = priors
        self.sizes = training.sizes
        self.separate = covariance == "separate"
        self.shrinkage = 1.0 if covariance == "spherical" else shrinkage
        full = covariance in ("pooled", "separate")
        n_rows, width = training.table.shape
        n_classes = len(self.sizes)
        if full:
            require_memory(
                40.0 * width**2 * (n_classes if self.separate else 1),
                f"a covariance of {width:,} features",
                "Choose covariance='diagonal'.",
            )
        rows = numbers_of(training.table)
        means, scatters = _core.class_moments(rows, training.labels, n_classes, self.separate, full)
        squares = (scatters.diagonal(0, 1, 2) if full else scatters[:, 0]).sum(axis=0)
        self._require_variation(squares)
        # Without shrinkage the rule does not depend on units, and even ones keep most digits.
        pooled_df = n_rows - n_classes
        self.scale = np.sqrt(np.where(self.shrinkage == 0, squares, squares.mean()) / pooled_df)
        self.means = means / self.scale
        self.rows = rows / self.scale
        dfs = self.sizes - 1 if self.separate else [float(pooled_df)]
        scatters = scatters / (np.outer(self.scale, self.scale) if full else self.scale**2)
        self.spreads = [
            _decomposed(scatter, df, full) for scatter, df in zip(scatters, dfs, strict=True)
        ]
        self._require_regular()

    def variances(self, scatter: Scatter) -> Floats:
        """Along the scatter's own axes."""
        total = sum(each.values.mean() for each in self.spreads)
        target = total / sum(each.df for each in self.spreads)
        own = (1 - self.shrinkage) * scatter.values / max(scatter.df, 1)
        return np.asarray(own + self.shrinkage * target)

    def power(self, scatter: Scatter, exponent: float) -> Floats:
        """Of a covariance; of a diagonal one, only the diagonal."""
        values = self.variances(scatter) ** exponent
        return values if scatter.vectors is None else (scatter.vectors * values) @ scatter.vectors.T

    def whiten(self, rows: Floats) -> Floats:
        return rows * self._whitener if self._whitener.ndim == 1 else rows @ self._whitener

    def unwhiten(self, rows: Floats) -> Floats:
        if self._whitener.ndim == 1:
            return rows / self._whitener
        return np.linalg.solve(self._whitener, rows.T).T.astype(np.float64)

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.priors @ self.means)

    @cached_property
    def fisher(self) -> FisherDirections:
        between = np.sqrt(self.priors)[:, None] * self.whiten(self.means - self.centre)
        _, values, directions = np.linalg.svd(between, full_matrices=False)
        kept = self.rank or min(len(self.priors) - 1, len(self.scale))
        directions = self.whiten(directions[:kept])
        signs = np.sign(directions[np.arange(kept), abs(directions).argmax(axis=1)])
        shares = values[:kept] ** 2 / ((values**2).sum() or 1)
        return FisherDirections(directions.T * signs, shares)

    def project(self, table: pd.DataFrame) -> Floats:
        return np.asarray((numbers_of(table) / self.scale - self.centre) @ self.fisher.directions)

    @cached_property
    def projected_means(self) -> Floats:
        return np.asarray((self.means - self.centre) @ self.fisher.directions)

    def linear_scores(self, projected: Floats) -> Floats:
        """All that separates classes of one covariance lies along Fisher's directions."""
        width = projected.shape[1]
        return _core.linear_scores(projected, np.zeros(width), np.eye(width), self.projected_means)

    def quadratic_terms(self) -> tuple[Floats, Floats, Floats]:
        """By class, in the features' units: the score is ``x'Qx + b'x + c``."""
        precisions = np.array([self.power(scatter, -1) for scatter in self.spreads])
        slopes = np.einsum("kij,kj->ki", precisions, self.means)
        origin = np.zeros((1, len(self.scale)))
        at_zero = self._scaled_log_densities(origin)[0] - np.log(self.scale).sum()
        return (
            -0.5 * precisions / np.outer(self.scale, self.scale),
            slopes / self.scale,
            at_zero + np.log(self.priors),
        )

    def log_densities(self, table: pd.DataFrame) -> Floats:
        """Row by class, up to a constant in each row."""
        if self.separate:
            logs = self._scaled_log_densities(numbers_of(table) / self.scale)
            return logs - float(np.log(self.scale).sum())
        directions = self.fisher.directions / self.scale[:, None]
        return _core.linear_scores(
            numbers_of(table), self.centre * self.scale, directions, self.projected_means
        )

    def left_out(self) -> Floats:
        """The same for each row of the fit, under the rule that the others give."""
        labels = self.training.labels
        classes = len(self.priors)
        if self.rank is None or self.rank == classes - 1:
            return self._scaled_log_densities(self.rows, labels)
        require_memory(64.0 * len(labels) * classes**2, "leaving each row out", "Leave rank out.")
        absent = np.isinf(self._scaled_log_densities(self.rows, labels))
        products = _core.score_classes(self, self.rows, labels, True)[2]
        # The inner products of the gaps to the means hold all that Fisher's directions need.
        centring = np.sqrt(self.priors)[:, None] * (np.eye(classes) - self.priors)
        values, vectors = np.linalg.eigh(centring @ products @ centring.T)
        scores = products @ centring.T @ vectors[..., -self.rank :]
        variances = np.maximum(values[:, None, -self.rank :], _MIN_EIGENVALUE_RATIO)
        distances = (scores**2 / variances).sum(axis=2)
        return np.where(absent, -np.inf, -0.5 * distances)

    def plug_in(self, decision: Decision) -> Floats:
        """True by chosen class: the probabilities if the fitted normals were the truth."""
        from scipy import special, stats

        if len(self.priors) == 2 and not self.separate:
            exact = self._two_classes(decision)
            if exact is not None:
                return exact
        width = len(self.scale) if self.separate else self.projected_means.shape[1]
        log2_points = min(_MAX_LOG2_POINTS, _MAX_LOG2_NUMBERS - width.bit_length())
        points = stats.qmc.Sobol(width, seed=0).random_base2(log2_points)
        noise = special.ndtri(np.clip(points, 1e-12, 1))
        if self.separate:
            logs = (
                self._scaled_log_densities(mean + noise @ self.power(scatter, 0.5))
                for mean, scatter in zip(self.means, self.spreads, strict=True)
            )
        else:
            logs = (self.linear_scores(mean + noise) for mean in self.projected_means)
        return np.array([decision.shares(log) for log in logs])

    def _two_classes(self, decision: Decision) -> Floats | None:
        """The log likelihood ratio is normal, with mean ±Δ²/2 and variance Δ²."""
        from scipy import special

        costs = decision.losses
        regrets = self.priors * (costs[[0, 1], [1, 0]] - costs.diagonal())
        gap = np.ptp(self.projected_means)
        if gap == 0 or regrets.min() <= 0:
            return None
        scores = np.log(regrets[0] / regrets[1]) / gap + np.array([[gap], [-gap]]) / 2
        return np.asarray(special.ndtr(scores * [1, -1]))

    @cached_property
    def _whitener(self) -> Floats:
        """Of the shared covariance, or of the pooled one."""
        if not self.separate:
            return self.power(self.spreads[0], -0.5)
        return NormalClasses(self.training, "pooled", self.shrinkage, None, self.priors)._whitener

    def _scaled_log_densities(self, rows: Floats, left_out: Labels | None = None) -> Floats:
        distances, log_determinants, _ = _core.score_classes(self, rows, left_out, False)
        singular = np.isnan(log_determinants).any(axis=1)
        if singular.any():
            row = quoted(self.training.table.index[int(singular.argmax())])
            raise InputError(
                f"without row {row}, a covariance is singular. Pass shrinkage=0.1, or take"
                " method='apparent'."
            )
        return np.asarray(-0.5 * (distances + log_determinants))

    def _require_variation(self, squares: Floats) -> None:
        """``squares`` has each feature's sum of squares within the classes."""
        if not squares.any():
            raise InputError(
                "no feature varies within a class, so there is no covariance to estimate. Classes"
                " need several different rows."
            )
        if self.shrinkage == 0 and not squares.all():
            constant = listed(self.training.table.columns[squares == 0])
            raise InputError(
                f"feature {constant} is constant within every class. Remove it, or pass "
                "shrinkage=0.1."
            )

    def _require_regular(self) -> None:
        for name, scatter in zip(self.training.classes, self.spreads, strict=False):
            variances = self.variances(scatter)
            is_singular = variances[0] <= _MIN_EIGENVALUE_RATIO * max(variances[-1], 1)
            if scatter.vectors is None or not is_singular:
                continue
            whose = "the pooled covariance"
            if self.separate:
                whose = f"the covariance of class {quoted(name)}"
            if scatter.df < len(variances):
                cause = (
                    f"it has {scatter.df:.0f} degrees of freedom for {len(variances):,} features"
                )
            else:
                involved = self.training.table.columns[abs(scatter.vectors[:, 0]) > 1e-4]
                cause = f"within it, {listed(involved)} do not vary freely"
            raise InputError(
                f"{whose} is singular: {cause}. Remove features, or pass shrinkage=0.1."
            )


def _decomposed(matrix: Floats, df: float, full: bool) -> Scatter:
    if not full:
        return Scatter(matrix[0], None, df)
    values, vectors = np.linalg.eigh(matrix)
    return Scatter(np.maximum(values, 0), vectors.astype(np.float64), df)
