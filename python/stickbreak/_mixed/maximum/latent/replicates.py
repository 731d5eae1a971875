"""What the bootstrap draws its data sets from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import Observations
from stickbreak._design.studies.follow_up import FollowUp
from stickbreak._mixed.maximum.latent.columns import Layout
from stickbreak._mixed.maximum.latent.model import LatentEvent, LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.outcome import CoreOutcome
from stickbreak._mixed.maximum.latent.rounds import Effort, Search
from stickbreak._mixed.maximum.latent.search import Optimum
from stickbreak._mixed.model.event import cause_rows


@dataclass(frozen=True)
class Replicates:
    """As the core's ``Bootstrap`` explains."""

    problem: LatentProblem
    table: Floats
    efforts: list[Effort]
    seed: int

    @classmethod
    def of(cls, model: LatentModel, optima: Sequence[Optimum], search: Search) -> "Replicates":
        """``optima`` are for 1 to k classes."""
        if any(outcome.design.response.interval is not None for outcome in model.outcomes):
            raise InputError(
                "bootstrap_test draws new responses, and interval() does not say how those would "
                "be measured. Compare the fits by BIC, or state a floor or a ceiling with limits=."
            )
        has_causes = model.event is not None and bool(model.event.competing or model.event.levels)
        if model.sampling is not None or has_causes:
            raise InputError(
                "bootstrap_test draws a simple random sample with at most one plain event, so it "
                "takes no site=, sampling_weights=, competing causes or association. Compare the "
                "fits by BIC, or by the solutions() of sb.trajectories."
            )
        problem = model.problem(optima[0].precisions)
        if model.event is not None:
            pieces = _until_censored(model.event, model.layouts[-1], search.seed)
            problem = replace(problem, outcomes=[*problem.outcomes[:-1], pieces])
        efforts = [search.effort(model, k) for k in range(2, len(optima) + 1)]
        return cls(problem, optima[-2].table, efforts, search.seed)


def _until_censored(event: LatentEvent, layout: Layout, seed: int) -> CoreOutcome:
    """The pieces in which each subject would be followed if it had no event."""
    part = event.model
    _, first_rows = np.unique(part.row_subjects, return_index=True)
    ends = _censoring_times(event.follow_up, np.random.default_rng(seed))
    follow_up = FollowUp(event.follow_up.entry, ends, np.zeros(len(ends), bool))
    pieces = cause_rows(
        part.observations.fitted.iloc[first_rows], event.causes, [follow_up.cut(event.breaks)]
    )
    rows = part.for_core(layout, Observations.of(pieces, None), part.subjects.find(pieces))
    return replace(rows, is_event=True)


def _censoring_times(follow_up: FollowUp, rng: np.random.Generator) -> Floats:
    """Those that an event has hidden are drawn from Kaplan and Meier's curve of censoring."""
    exits = follow_up.exit
    times, counts = np.unique(exits[~follow_up.has_event], return_counts=True)
    at_risk = np.searchsorted(np.sort(follow_up.entry), times) - np.searchsorted(
        np.sort(exits), times
    )
    cumulative = np.append(0, -np.log1p(-np.minimum(counts / at_risk, 1 - 1e-12)).cumsum())
    reached = cumulative[np.searchsorted(times, exits)] + rng.exponential(size=len(exits))
    drawn = np.append(times, exits.max())[np.searchsorted(cumulative[1:], reached)]
    return np.where(follow_up.has_event, drawn, exits)
