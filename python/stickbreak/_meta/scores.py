"""Effects for centres with few events, from their score statistics in place of their log ratios."""

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._meta.centres import Counts, Effects

# Of the scoring iteration.
_MAX_STEPS = 500
# A step of the log ratios is held below this, since one from far away overshoots.
_MAX_STEP_LENGTH = 1.0
# The iteration has converged when its steps are shorter.
_STEP_TOLERANCE = 1e-10
# Of the log risk ratio. No pooled estimate means anything beyond it.
_MAX_TAU2 = 100.0
# With fewer patients spared the event, their number would make a weight follow its own effect.
_MIN_SPARED = 5


def common_scores(counts: Counts, start: float) -> Effects:
    """At the one log ratio that is their inverse-variance mean."""
    return _converged_effects(counts, start, 0.0)


def random_scores(counts: Counts, common: Effects) -> Effects:
    """Penalised quasi-likelihood, with the τ² that is DerSimonian and Laird's for the result."""
    from scipy import optimize

    def excess(tau2: float) -> float:
        return _converged_effects(counts, common.mean(), tau2).tau2 - tau2

    if excess(0.0) == 0:
        return common
    tau2 = _MAX_TAU2
    if excess(tau2) < 0:
        tau2 = optimize.brentq(excess, 0.0, tau2, xtol=_STEP_TOLERANCE)
    return _converged_effects(counts, common.mean(), tau2)


def inflation_of_q(counts: Counts, log_ratio: float) -> float:
    """By what factor Q varies more than chi-squared, as it does if the arms are far from equal.

    Pearson's statistic of k binomials has, given their total, the variance
    ``2 (k − 1) + Σ (1 − 6 π (1 − π)) / I − (Σ (1 − 2 π))² / Σ I``, where ``I = m π (1 − π)``.
    """
    expected = _expected_events(counts, np.full(counts.has_events.sum(), log_ratio))
    totals = expected.sum(axis=0)
    information = expected.prod(axis=0) / totals
    skewness = (expected[0] - expected[1]) / totals
    excess = (1 / information - 6 / totals).sum() - skewness.sum() ** 2 / information.sum()
    return float(1 + max(excess, 0) / (2 * max(len(totals) - 1, 1)))


def _converged_effects(counts: Counts, start: float, tau2: float) -> Effects:
    """Each centre's is taken at its own log ratio, as shrunken towards their mean."""
    logs = np.full(counts.has_events.sum(), start)
    for _ in range(_MAX_STEPS):
        effects = _score_effects(counts, logs)
        mean = effects.mean(tau2)
        steps = mean + tau2 / (tau2 + effects.variances) * (effects.estimates - mean) - logs
        if abs(steps).max() < _STEP_TOLERANCE:
            break
        logs += steps.clip(-_MAX_STEP_LENGTH, _MAX_STEP_LENGTH)
    return effects


def _score_effects(counts: Counts, logs: Floats) -> Effects:
    """Of the centres that have events, one scoring step from some log ratios θ.

    The effect is ``θ + (x₁ − m π) / (m π (1 − π))``. It is unbiased at the true θ however few the
    events, and has the variance of a log ratio of the expected counts.
    """
    events = counts.events[:, counts.has_events]
    sizes = counts.sizes[:, counts.has_events]
    expected = _expected_events(counts, logs)
    estimates = logs + (events[1] - expected[1]) * (1 / expected).sum(axis=0)
    if counts.poisson_variance:
        return Effects(estimates, (1 / expected).sum(axis=0))
    spared = (np.maximum(sizes - expected, _MIN_SPARED) / sizes).clip(max=1)
    return Effects(estimates, (spared / expected).sum(axis=0))


def _expected_events(counts: Counts, logs: Floats) -> Floats:
    """Of a centre's m events the treated expect ``m π``, where ``π / (1 − π) = exp(θ) n₁ / n₀``."""
    exposures = counts.sizes[:, counts.has_events] * np.exp([np.zeros_like(logs), logs])
    totals = counts.events[:, counts.has_events].sum(axis=0)
    return np.asarray(totals * exposures / exposures.sum(axis=0))
