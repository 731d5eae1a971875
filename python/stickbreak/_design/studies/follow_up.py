"""Subjects' time at risk, and the pieces of time in which a hazard is constant."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from stickbreak._base.checks import numbers_in, shape_of
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._files import saved

# By default, time is first cut into pieces with about so many events each.
_EVENTS_PER_PIECE = 15
# That first cut makes at most so many pieces.
_MAX_EVEN_PIECES = 8
# Halving them stops at so many.
_MAX_PIECES = 12
# A piece is halved if that gains this deviance, the 95% point of chi-squared with 1 df.
_MIN_DEVIANCE = 3.84


@dataclass(frozen=True)
class Pieces:
    """A row for each subject and each piece in which it is at risk, subject by subject."""

    subjects: Integers
    pieces: Integers
    exposure: Floats
    events: Floats


@saved("design.follow_up", "entry exit has_event")
@dataclass(frozen=True)
class FollowUp:
    """By subject: at risk after ``entry``, and up to ``exit``."""

    entry: Floats
    exit: Floats
    has_event: Mask

    def breaks(self, inner: Any = None) -> Floats:
        """The first entry, the ``inner`` breaks and the last exit. By default the pieces hold
        about equally many events, and are halved where the hazard changes within them.
        """
        times = self.exit[self.has_event]
        if inner is None:
            count = min(max(len(times) // _EVENTS_PER_PIECE, 1), _MAX_EVEN_PIECES)
            cuts = np.unique(np.quantile(times, np.arange(1, count) / count, method="inverted_cdf"))
            cuts = self._refined(cuts[cuts < times.max()])
        elif shape_of(inner) == (0,):
            cuts = np.empty(0)
        else:
            cuts = np.unique(numbers_in("breaks", inner))
            cuts = cuts[(self.entry.min() < cuts) & (cuts < self.exit.max())]
        breaks = np.concatenate([[self.entry.min()], cuts, [self.exit.max()]])
        counts = np.bincount(np.searchsorted(cuts, times), minlength=len(cuts) + 1)
        if not counts.all():
            empty = counts.argmin()
            start, end = breaks[empty], breaks[empty + 1]
            raise InputError(f"no event falls between the breaks {start:g} and {end:g}. Drop one.")
        return breaks

    def _refined(self, cuts: Floats) -> Floats:
        """On the scale of age, say, the first events are spread over decades of rising hazard."""
        while len(cuts) + 1 < _MAX_PIECES:
            edges = [self.entry.min(), *cuts, self.exit.max()]
            deviance, cut = max(self._halving(*ends) for ends in pairwise(edges))
            if deviance < _MIN_DEVIANCE:
                break
            cuts = np.sort(np.append(cuts, cut))
        return cuts

    def _halving(self, start: float, end: float) -> tuple[float, float]:
        """The deviance that a cut near the middle gains, and that cut. Both sides have events."""
        times = self.exit[self.has_event & (start < self.exit) & (self.exit <= end)]
        distinct = np.unique(times)
        if len(distinct) < 2:
            return 0.0, start
        cut = float(np.clip((start + end) / 2, distinct[0], distinct[-2]))
        events = np.array([(times <= cut).sum(), (times > cut).sum()])
        exposure = np.array([self._exposure(start, cut), self._exposure(cut, end)])
        return float(2 * events @ np.log(events / len(times) * exposure.sum() / exposure)), cut

    def _exposure(self, start: float, end: float) -> float:
        return float((self.exit.clip(start, end) - self.entry.clip(start, end)).sum())

    def cut(self, breaks: Floats) -> Pieces:
        """A piece includes its end. The first and the last go on beyond their breaks."""
        edges = np.concatenate([[-np.inf], breaks[1:-1], [np.inf]])
        exposure = np.minimum(self.exit[:, None], edges[1:])
        exposure -= np.maximum(self.entry[:, None], edges[:-1])
        subjects, pieces = np.nonzero(exposure > 0)
        events = self.has_event[subjects] & (self.exit[subjects] <= edges[1:][pieces])
        return Pieces(subjects, pieces, exposure[subjects, pieces], events.astype(np.float64))
