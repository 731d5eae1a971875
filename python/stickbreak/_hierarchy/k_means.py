"""k-means clustering."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, counted_in_use, seed_or_fresh, whole_number
from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, warn
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.printing import Block
from stickbreak._base.types import Labels
from stickbreak._design import Points, RowIds
from stickbreak._files import saved
from stickbreak._hierarchy.pairs import refuse_pairs
from stickbreak._hierarchy.reading import warn_if_one_column_decides
from stickbreak._result import Result

# The report lists the largest clusters, and counts the rest.
_MAX_PRINTED_CLUSTERS = 20


@saved("hierarchy.kmeans_fit", "labels centres rows within_ss between_ss seed")
@dataclass(frozen=True, repr=False, eq=False)
class KMeansFit(Result):
    """The best of several runs of k-means. ``within_ss`` and ``between_ss`` are its scatter.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.kmeans([1, 2, 3, 11, 13], 2, seed=1).labels.tolist()
    [0, 0, 0, 1, 1]
    """

    _labels: Labels
    _centres: pd.DataFrame
    _rows: RowIds
    within_ss: float
    between_ss: float
    seed: int

    @property
    def labels(self) -> "pd.Series[int]":
        """Each row's cluster, with 0 the largest."""
        return pd.Series(self._labels, self._rows.ids, name="cluster").astype("int64")

    @property
    def centres(self) -> pd.DataFrame:
        """Each cluster's mean."""
        return self._centres.copy()

    def _blocks(self) -> list[Block]:
        table = self._centres.map("{:.4g}".format)
        data = counted_in_use(len(self._rows), "row", len(self._rows.index) - len(self._rows))
        share = self.between_ss / ((self.between_ss + self.within_ss) or 1)
        heading = (
            f"k-means: {counted(len(table), 'cluster')} of {data}; seed {self.seed}\nThe sum of"
            f" squares within clusters is {self.within_ss:.6g}; {share:.1%} of the total lies"
            " between them."
        )
        table.insert(0, "size", np.bincount(self._labels), allow_duplicates=True)
        blocks: list[Block] = [heading, table[:_MAX_PRINTED_CLUSTERS]]
        hidden = len(table) - _MAX_PRINTED_CLUSTERS
        if hidden > 0:
            blocks.append(f"and {counted(hidden, 'smaller cluster')}.")
        return blocks


@names_its_keywords
def kmeans(
    data: Any,
    k: int,
    *,
    seed: int | None = None,
    starts: int = 10,
    max_iterations: int = 1000,
    missing: str = "drop",
) -> KMeansFit:
    """Exactly ``k`` clusters, by Lloyd's iteration.

    Parameters
    ----------
    data : vector, matrix or frame
        A row for each point. The columns are taken in their own units.
    k : int
        The number of clusters.
    seed : int, optional
        The same seed gives the same result.
    starts : int
        The number of k-means++ starts, of which the best is kept.
    max_iterations : int
        The most steps from each start.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.

    Returns
    -------
    KMeansFit

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.kmeans([1, 2, 3, 11, 13], 2, seed=1)
    >>> fit.centres["y"].tolist(), fit.within_ss
    ([2.0, 12.0], 4.0)
    """
    points = Points.read(data, "data", missing)
    seed = seed_or_fresh(seed)
    k = whole_number("k", k, 1, len(points.values))
    mean = points.values.mean(axis=0)
    refuse_pairs(data, points.values)
    warn_if_one_column_decides(points.values, points.names, "Pass data / data.std().")
    starts = whole_number("starts", starts)
    max_iterations = whole_number("max_iterations", max_iterations)
    labels, centres, within_ss, converged = _core.kmeans(
        points.values - mean, k, seed, starts, max_iterations
    )
    distinct = len(pd.DataFrame(points.values).drop_duplicates())
    if distinct < k:
        warn(
            f"the data has only {distinct:,} distinct rows, so some of the {k:,} clusters"
            " coincide.",
            DataWarning,
        )
    elif not converged:
        warn("k-means stopped before it converged. Raise max_iterations.", ConvergenceWarning)
    table = pd.DataFrame(centres + mean, columns=list(points.names)).rename_axis("cluster")
    return KMeansFit(
        _labels=labels,
        _centres=table,
        _rows=points.rows,
        within_ss=within_ss,
        between_ss=float(np.bincount(labels) @ (centres**2).sum(axis=1)),
        seed=seed,
    )
