"""The follow-up and the events in each class, with subjects weighted by their probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import numbers_in
from stickbreak._base.class_names import (
    class_phrase,
)
from stickbreak._base.exceptions import DataWarning, InputError, PendingWarning
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.studies.follow_up import FollowUp
from stickbreak._design.studies.sampling import SamplingDesign, weights_of
from stickbreak._files import saved

# A hundred steps across the follow-up.
_GRID_POINTS = 101
# Under delayed entry, one early event among fewer would pull a Kaplan-Meier curve down for good.
_MIN_AT_RISK = 10


@saved("bayes.observed_survival", "time breaks follow_up probabilities sampling gives_incidence")
@dataclass(frozen=True)
class ObservedSurvival:
    """``time`` names the axis. ``probabilities`` is subject by class. If it ``gives_incidence``, no
    model of the hazards is needed for that.
    """

    time: str
    breaks: Floats
    follow_up: FollowUp
    probabilities: Floats
    sampling: SamplingDesign | None = None
    gives_incidence: bool = False

    @classmethod
    def pooled(cls, each: Sequence["ObservedSurvival"]) -> "ObservedSurvival":
        """Of several imputations."""
        first = each[0]
        if not all(np.array_equal(one.breaks[1:-1], first.breaks[1:-1]) for one in each):
            raise InputError(
                "the imputed frames differ in their events, and so in the pieces of their hazards. "
                "Pass breaks= to give all the same."
            )
        is_known = all(
            np.array_equal(one.follow_up.exit, first.follow_up.exit)
            and np.array_equal(one.follow_up.has_event, first.follow_up.has_event)
            for one in each
        )
        return replace(
            first,
            probabilities=np.mean([one.probabilities for one in each], axis=0),
            gives_incidence=first.gives_incidence and is_known,
        )

    @property
    def weights(self) -> Floats:
        """Subject by class."""
        return self.probabilities * weights_of(self.sampling, len(self.probabilities))[:, None]

    @property
    def k(self) -> int:
        return int(self.probabilities.shape[1])

    def grid(self, at: Any) -> Floats:
        if at is None:
            return np.linspace(self.breaks[0], self.breaks[-1], _GRID_POINTS)
        times = numbers_in("at", at).ravel()
        if times.min() < self.breaks[0] or times.max() > self.breaks[-1]:
            raise InputError(
                f"at must lie within the follow-up, from {self.breaks[0]:g} to "
                f"{self.breaks[-1]:g}, but it runs from {times.min():g} to {times.max():g}."
            )
        return times

    def time_in_pieces(self, times: Floats) -> Floats:
        """Time by piece: how much of it has passed."""
        return np.clip(times[:, None] - self.breaks[:-1], 0, np.diff(self.breaks))

    def kaplan_meier(self) -> pd.DataFrame:
        """Event time by class, with each subject weighted by its probability of the class."""
        follow_up = self.follow_up
        event_times = follow_up.exit[follow_up.has_event]
        times = np.unique(event_times)
        weights = pd.DataFrame(self.weights)

        def before(ends: Floats) -> Floats:
            by_time = weights.groupby(np.searchsorted(times, ends, side="right")).sum()
            return by_time.reindex(range(len(times)), fill_value=0).cumsum().to_numpy()

        at_risk = np.maximum(before(follow_up.entry) - before(follow_up.exit), 1e-300)
        has_begun = np.maximum.accumulate(at_risk) >= np.minimum(_MIN_AT_RISK, at_risk.max(axis=0))
        events = weights[follow_up.has_event].groupby(event_times).sum().where(has_begun, 0.0)
        return pd.DataFrame((1 - events / at_risk).clip(0, 1).cumprod())

    @property
    def expected_events(self) -> Floats:
        """By class."""
        return np.asarray(self.follow_up.has_event @ self.probabilities)

    @property
    def last_seen(self) -> Floats:
        """By class, the last time at which about one of its members is still followed."""
        order = np.argsort(-self.follow_up.exit)
        places = (self.probabilities[order].cumsum(axis=0) >= 0.5).argmax(axis=0)
        return np.asarray(self.follow_up.exit[order][places])


def classes_without(labels: Integers, has_event: Mask, k: int) -> list[int]:
    return [h for h in range(k) if not has_event[labels == h].any()]


def no_events_warning(
    classes: list[int], consequence: str, event: str = "the event"
) -> list[PendingWarning]:
    message = f"no member of {class_phrase(classes)} has {event}, so {consequence}."
    return [(message, DataWarning)] if classes else []
