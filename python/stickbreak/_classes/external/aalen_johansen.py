"""Aalen and Johansen's cumulative incidence in each class, with its infinitesimal jackknife."""

import numpy as np

from stickbreak._base.types import Floats, Mask
from stickbreak._classes.external.observed_survival import ObservedSurvival


def aalen_johansen(
    observed: ObservedSurvival, has_cause: Mask, has_event: Mask, times: Floats
) -> tuple[Floats, Floats]:
    """Class by time, with the standard errors. All subjects enter at 0."""
    exits = observed.follow_up.exit
    steps, own = np.unique(exits, return_inverse=True)
    # How many of the steps have passed at each time, and by then in each subject's follow-up.
    passed = np.searchsorted(steps, times, side="right")
    followed = np.minimum(passed, own[:, None] + 1)

    def residuals(factors: Floats, is_counted: Mask, hazards: Floats) -> Floats:
        """Subject by time: the integral of the factors over its events less the expected ones."""
        seen = (is_counted * factors[own])[:, None] * (own[:, None] < passed)
        return np.asarray(seen - np.append(0, np.cumsum(factors * hazards))[followed])

    estimates = []
    errors = []
    for weights in observed.weights.T:
        at_risk = np.maximum(np.bincount(own, weights)[::-1].cumsum()[::-1], 1e-300)
        of_cause = np.bincount(own, weights * has_cause) / at_risk
        of_any = np.minimum(np.bincount(own, weights * has_event) / at_risk, 1)
        event_free = np.append(1, np.cumprod(1 - of_any))[:-1]
        incidence = np.cumsum(event_free * of_cause)
        at_times = np.append(0, incidence)[passed]
        left = at_risk * (1 - of_any)
        losses = np.divide(1, left, out=np.zeros(len(left)), where=left > 1e-9)
        influences = weights[:, None] * (
            residuals(event_free / np.maximum(at_risk, 1e-9), has_cause, of_cause)
            + residuals(incidence * losses, has_event, of_any)
            - at_times * residuals(losses, has_event, of_any)
        )
        if observed.sampling is not None:
            influences = observed.sampling.deviations(influences)
        estimates.append(at_times)
        errors.append(np.linalg.norm(influences, axis=0))
    return np.array(estimates), np.array(errors)
