"""The two-step estimator: the classes are fitted first, and then related to other variables."""

from dataclasses import dataclass, replace

import numpy as np

from stickbreak import _core
from stickbreak._base.exceptions import ConvergenceWarning, FitError, InputError, PendingWarning
from stickbreak._base.types import Floats, Labels, Mask
from stickbreak._classes.external.evidence import evidence_of
from stickbreak._classes.external.step_errors import StepErrors
from stickbreak._classes.source import ClassSource
from stickbreak._mixed.model.membership import are_running

# On whitened columns, the likelihood has no maximum along a direction with less information.
_MIN_INFORMATION = 1e-5
# Firth's: under separation each cell of a saturated model gains so many observations.
_PSEUDO_COUNT = 0.5
# A class is no longer the fitted one if its size changes by more than this factor.
_MAX_SIZE_RATIO = 2
# A tiny class may change by so many subjects beyond that.
_SIZE_SLACK = 5
_DISSOLVED = (
    "these classes dissolve once the covariates may shift each subject's level and trend, so they "
    "may be no more than those shifts. Fit again with the covariates in the model, and leave out "
    "any that is made of the visits themselves. If none has such an effect, pass robust=False."
)


@dataclass(frozen=True)
class DistalOutcome:
    """As the core's struct of this name explains."""

    family: str
    link: str
    subjects: Labels
    causes: Labels
    columns: Floats
    response: Floats
    weights: Floats
    offset: Floats
    has_own_sigmas: bool = False


@dataclass(frozen=True)
class TwoStep:
    """As the core's struct of this name explains."""

    evidence: Floats
    variance_directions: Floats
    probabilities: Floats
    covariates: Floats
    weights: Floats
    has_direct_effects: bool = False
    pseudo_count: float = 0.0

    @classmethod
    def of(
        cls,
        source: ClassSource,
        is_used: Mask,
        covariates: Floats,
        *,
        is_robust: bool,
        with_event: bool = True,
    ) -> "TwoStep":
        """``covariates`` are whitened, and have a row for each subject that ``is_used``."""
        classification = source.classification
        densities = source.densities(with_event=with_event)
        effects = densities.own_effects if is_robust else []
        memberships = classification.memberships * source.weights[:, None]
        evidence, directions = evidence_of(densities.values, effects, memberships)
        return cls(
            evidence=evidence if is_used.all() else evidence[is_used],
            variance_directions=directions,
            probabilities=classification.probabilities[is_used],
            covariates=covariates,
            weights=source.weights[is_used],
            has_direct_effects=is_robust and covariates.shape[1] > 1,
        )

    def in_order(self, classes: list[int]) -> "TwoStep":
        return replace(
            self,
            evidence=self.evidence[:, :, classes],
            probabilities=self.probabilities[:, classes],
        )

    def penalised(self) -> "TwoStep":
        return replace(self, pseudo_count=_PSEUDO_COUNT)

    def estimate(
        self, outcome: DistalOutcome | None, mean_model: str | None
    ) -> tuple[dict[str, Floats], bool]:
        """The core's arrays, and whether it has converged."""
        try:
            estimate, has_converged = _core.fit_second_step(self, outcome, mean_model)
        except FitError:
            if self.has_direct_effects:
                raise InputError(_DISSOLVED) from None
            raise
        sizes = [self.probabilities.sum(axis=0), estimate["probabilities"].sum(axis=0)]
        has_moved = np.max(sizes, axis=0) > _MAX_SIZE_RATIO * np.min(sizes, axis=0) + _SIZE_SLACK
        if self.has_direct_effects and has_moved.any():
            raise InputError(_DISSOLVED)
        return estimate, has_converged


@dataclass(frozen=True)
class SecondStep:
    """``root @ root.T`` is the covariance of the parameters. Along the columns of ``runaway`` the
    likelihood rises for ever. ``probabilities`` are the classes', given all that bears on them, and
    ``means`` what a mean model expects of each subject in each class.
    """

    parameters: Floats
    root: Floats
    runaway: Floats
    probabilities: Floats
    has_converged: bool
    means: Floats | None = None

    @classmethod
    def maximise(
        cls, problem: TwoStep, errors: StepErrors, outcome: DistalOutcome | None = None
    ) -> "SecondStep":
        """Of the log odds, any direct effects, and then the outcome's parameters."""
        estimate, has_converged = problem.estimate(outcome, None)
        values, vectors = np.linalg.eigh(estimate["information"])
        within = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        # A penalised estimate has no scatter of its own for a sandwich to measure.
        is_modelled = errors.source.sampling is None or problem.pseudo_count > 0
        root = errors.root(
            estimate, np.asarray(within @ within.T), within if is_modelled else within[:, :0]
        )
        return cls(
            parameters=estimate["parameters"],
            root=root,
            runaway=vectors[:, values < _MIN_INFORMATION],
            probabilities=estimate["probabilities"],
            has_converged=has_converged,
        )

    @classmethod
    def solve(
        cls, problem: TwoStep, errors: StepErrors, outcome: DistalOutcome, family: str
    ) -> "SecondStep":
        """Of the marginal model's parameters alone."""
        estimate, has_converged = problem.estimate(outcome, family)
        n_intercepts = (outcome.causes.max() + 1) * problem.probabilities.shape[1]
        marginal = slice(-int(n_intercepts + outcome.columns.shape[1]), None)
        information = estimate["information"]
        sensitivity = np.linalg.inv(information)[marginal]
        variance = estimate["pseudo_variance"]
        if errors.source.sampling is None:
            variance = variance + estimate["scores"].T @ estimate["scores"]
        values, vectors = np.linalg.eigh(variance)
        within = sensitivity @ vectors * np.sqrt(np.maximum(values, 0))
        values, vectors = np.linalg.eigh(information[marginal, marginal])
        return cls(
            parameters=estimate["parameters"][marginal],
            root=errors.root(estimate, np.asarray(sensitivity), within),
            runaway=vectors[:, values < _MIN_INFORMATION],
            probabilities=estimate["probabilities"],
            has_converged=has_converged,
            means=estimate["means"],
        )

    def standard_deviations(self, outcome: DistalOutcome, weights: Floats) -> Floats:
        """Of a Gaussian outcome that was solved for, in each class and given the covariates."""
        from scipy.optimize import nnls

        assert self.means is not None
        k = self.probabilities.shape[1]
        mixed = (self.probabilities * self.means).sum(axis=1)
        between = (self.probabilities * (self.means - mixed[:, None]) ** 2).sum(axis=1)
        roots = np.sqrt(weights)
        excess = (outcome.response - mixed) ** 2 - between
        error_variances = nnls(roots[:, None] * self.probabilities, roots * excess)[0]
        memberships = weights[:, None] * self.probabilities
        intercepts, slopes = np.split(self.parameters, [k])
        own_effects = self.means - intercepts - (outcome.columns @ slopes)[:, None]
        sizes = memberships.sum(axis=0)
        squares = sizes * error_variances + (memberships * own_effects**2).sum(axis=0)
        dfs = np.maximum(sizes - len(self.parameters) / k, 1)
        if not outcome.has_own_sigmas:
            return np.full(k, np.sqrt(squares.sum() / dfs.sum()))
        return np.asarray(np.sqrt(squares / dfs))

    def mapped(self, matrix: Floats, first: int = 0) -> "SecondStep":
        """Of linear combinations of the parameters from the ``first`` on."""
        places = slice(first, first + matrix.shape[1])
        return replace(
            self,
            parameters=matrix @ self.parameters[places],
            root=matrix @ self.root[places],
            runaway=matrix @ self.runaway[places],
        )

    def diverging(self, scales: Floats | float = 1.0) -> Mask:
        """Which parameters have no finite estimate, given the sizes of their columns."""
        return are_running(self.runaway, scales)

    def warnings(self) -> list[PendingWarning]:
        message = (
            "the second step did not reach a maximum, so its estimates are doubtful. Use fewer "
            "covariates or classes."
        )
        return [] if self.has_converged else [(message, ConvergenceWarning)]
