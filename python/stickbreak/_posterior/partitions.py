"""Drawn partitions with their atoms, and the point partition that sums them up."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, counted, listed, quoted, require_memory, whole_number
from stickbreak._base.exceptions import ConvergenceWarning, InputError, warn
from stickbreak._base.spacing import starts_of
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._design import RowIds, Subjects
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._design.studies.wide import WideLayout
from stickbreak._files import saved

# The search for a point partition reads at most so many draws, evenly spaced.
_SEARCHED_DRAWS = 1000
# A partition that was drawn less often is the most frequent one by accident.
_MIN_REPEATS = 5


class Matching(NamedTuple):
    """The drawn clusters read as those of a point partition, as the core's struct explains."""

    owners: Labels
    probabilities: Floats
    shares: Floats
    centres: Floats


@saved("posterior.partitions", "subjects labels n_clusters atoms weights points metric wide")
@dataclass(frozen=True)
class Partitions:
    """``labels`` is draw by subject. ``atoms`` and ``weights`` list each draw's clusters in turn.

    ``points`` has each subject's posterior mean, in coordinates where distances make sense.
    ``metric`` takes an atom there. Points that were observed need none. ``wide`` is the layout
    of any wide table that named the subjects.
    """

    subjects: Subjects | RowIds
    labels: Labels
    n_clusters: Integers
    atoms: Floats
    weights: Floats
    points: Floats
    metric: Floats | None = None
    wide: WideLayout | None = None

    @property
    def ids(self) -> "pd.Index[Any]":
        return self.subjects.ids

    def subject_rows(self, data: Any) -> SubjectRows:
        """Of any later table."""
        return SubjectRows.read(
            self.subjects, data if self.wide is None else self.wide.with_ids(data)
        )

    @cached_property
    def starts(self) -> Integers:
        """Where each draw's clusters begin."""
        return starts_of(self.n_clusters)

    def point_partition(self, loss: str, k: int | None) -> Labels:
        choice("loss", loss, ("vi", "binder", "kmeans"))
        if k is not None:
            k = whole_number("k", k, 1, min(len(self.ids), 1000))
        if loss == "kmeans":
            return _core.kmeans(self.points, k or int(np.median(self.n_clusters)), 0)[0]
        start = None if k is None else _core.kmeans(self.points, k, 0)[0]
        searched = self.labels[:: math.ceil(len(self.labels) / _SEARCHED_DRAWS)]
        return _core.point_partition(searched, binder=loss == "binder", start=start)

    def most_frequent(self, k: int | None) -> Labels:
        """Of all draws, or of those with k clusters."""
        labels = self.labels if k is None else self.labels[self.n_clusters == k]
        if len(labels) == 0:
            raise InputError(
                f"no stored draw has {k} clusters. Leave out k, or choose another loss."
            )
        partition, count = _core.most_frequent_partition(labels)
        if count < _MIN_REPEATS:
            warn(
                f"the most frequent partition was drawn {counted(count, 'time')} in "
                f"{len(labels):,}, so it is nearly arbitrary. Use the default loss.",
                ConvergenceWarning,
            )
        return partition

    def match(self, labels: Labels, one_to_one: bool) -> Matching:
        return Matching(
            *_core.match_clusters(self.labels, labels, self.atoms, self.weights, one_to_one)
        )

    def modal_partition(self) -> Labels:
        """Each subject's likeliest cluster, once each draw's labels are permuted to agree.

        It starts from the point partition with as many clusters as most draws have.
        """
        start = self.point_partition("binder", int(np.bincount(self.n_clusters).argmax()))
        return _core.relabel(self.labels, start)

    def coclustering(self, ids: Any) -> pd.DataFrame:
        places = np.arange(len(self.ids)) if ids is None else places_of(ids, self.ids)
        what = f"the table for {len(places):,} subjects"
        require_memory(24.0 * len(places) ** 2, what, "Pass some of them as ids=.")
        chosen = self.ids[places]
        labels = self.labels if ids is None else self.labels[:, places]
        return pd.DataFrame(_core.coclustering(labels), chosen, chosen, copy=False)


def places_of(ids: Any, known: "pd.Index[Any]") -> Integers:
    """Where each of one or more ids stands among the fitted subjects."""
    given = list(ids) if pd.api.types.is_list_like(ids) else [ids]
    if not all(map(pd.api.types.is_hashable, given)):
        raise InputError(f"ids must be a flat list of subjects, not {quoted(ids)}.")
    wanted = pd.Index(given, dtype=object)
    places = pd.Index(known, dtype=object).get_indexer_for(wanted)
    if len(wanted) == 0 or (places < 0).any():
        strangers = wanted[~wanted.isin(known)]
        raise InputError(
            f"ids must name subjects of the fit, such as {listed(known[:3])}, "
            f"but it has {listed(strangers) or 'none'}."
        )
    return np.asarray(places, dtype=np.intp)
