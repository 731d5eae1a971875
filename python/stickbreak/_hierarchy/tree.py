"""A hierarchical clustering, and its cuts."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import (
    counted,
    counted_in_use,
    listed,
    number,
    require_memory,
    threads_here,
    whole_number,
)
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats, Labels
from stickbreak._design import RowIds
from stickbreak._files import saved
from stickbreak._hierarchy.spaces import Space
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# With more points, the report leaves out what needs all their distances.
_MAX_POINTS_SCORED = 5000
# The report shows the cuts into up to so many groups.
_MAX_PRINTED_GROUPS = 8


@saved("hierarchy.tree", "linkage space rows method metric threads")
@dataclass(frozen=True, repr=False, eq=False)
class Tree(Result):
    """The tree of ``stickbreak.hclust``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> tree = sb.hclust([1, 2, 10, 11, 12, 30], method="average")
    >>> tree.n_obs, tree.cut(3).tolist()
    (6, [1, 1, 0, 0, 0, 2])
    """

    _linkage: Floats
    _space: Space
    _rows: RowIds
    method: str
    metric: str
    _threads: int

    @property
    def linkage(self) -> Floats:
        """SciPy's matrix: for each merge its two nodes, its height and its size."""
        return self._linkage.copy()

    @property
    def n_obs(self) -> int:
        """The number of rows that were used."""
        return len(self._linkage) + 1

    @property
    def n_dropped(self) -> int:
        """The number of rows that were left out."""
        return len(self._rows.index) - self.n_obs

    @property
    def order(self) -> "pd.Index[Any]":
        """The rows' labels, in the order of the dendrogram's leaves."""
        return self._rows.ids[np.argsort(_core.node_starts(self._linkage)[: self.n_obs])]

    @property
    def cophenetic_correlation(self) -> float:
        """The correlation of the pairs' distances with the heights at which they are merged."""
        if math.isnan(self._correlation):
            warn("the cophenetic correlation is NaN: all pairs join at one height.", DataWarning)
        return self._correlation

    def cut(self, k: int | None = None, height: float | None = None) -> "pd.Series[int]":
        """Cut the tree into groups.

        Parameters
        ----------
        k : int, optional
            The number of groups, which undoes the last ``k − 1`` merges.
        height : float, optional
            In place of ``k``: keep the groups in which no merge is higher.

        Returns
        -------
        Series
            Each row's group, with 0 the largest.

        Examples
        --------
        >>> import stickbreak as sb
        >>> tree = sb.hclust([1, 2, 10, 11, 12, 30], method="average")
        >>> tree.cut(height=5).tolist()
        [1, 1, 0, 0, 0, 2]
        """
        if (k is None) == (height is None):
            raise InputError("cut() takes either k or height.")
        if height is None:
            labels = self._labels(k)
        else:
            labels = _core.cut_tree(self._linkage, self.n_obs, number("height", height))
        return pd.Series(labels, self._rows.ids, name="cluster").astype("int64")

    def cuts(self, k: Any = None) -> pd.DataFrame:
        """Compare numbers of groups, to choose among them.

        Parameters
        ----------
        k : list of int, optional
            By default from 2 to 10.

        Returns
        -------
        DataFrame
            ``height`` is that of the next merge. ``within_ss`` and ``between_ss`` are sums of
            squares for Euclidean distances, and otherwise the same sums of the squared distances.
            ``silhouette`` is the mean width; higher is better.

        Examples
        --------
        >>> import stickbreak as sb
        >>> tree = sb.hclust([1, 2, 10, 11, 12, 30], method="average")
        >>> tree.cuts([2, 3])["silhouette"].round(2).tolist()
        [0.6, 0.73]
        """
        if k is None:
            k = range(2, min(self.n_obs, 10) + 1)
        asked = np.ravel(np.asarray(k, dtype=object))
        counts = [whole_number("k", count, 2, self.n_obs) for count in asked]
        # The cut into one group gives the total sum of squares.
        sizes = np.unique([1, *counts])
        widths, within = self._scores_of_cuts(sizes.tolist()).sum(axis=0).T
        table = {
            "height": self._linkage[1 - sizes, 2],
            "within_ss": within,
            "between_ss": within[0] - within,
            "silhouette": widths / self.n_obs,
        }
        return pd.DataFrame(table, pd.Index(sizes, name="k")).iloc[1:]

    def silhouettes(self, k: int) -> "pd.Series[float]":
        """How much nearer each row is to its own group than to the next.

        Parameters
        ----------
        k : int
            The number of groups.

        Returns
        -------
        Series
            The silhouette widths, from −1 to 1.

        Examples
        --------
        >>> import stickbreak as sb
        >>> tree = sb.hclust([1, 2, 10, 11, 12, 30], method="average")
        >>> tree.silhouettes(3).round(1).tolist()
        [0.9, 0.9, 0.8, 0.9, 0.9, 0.0]
        """
        widths = self._scores_of_cuts([whole_number("k", k, 2, self.n_obs)])[:, 0, 0]
        return pd.Series(widths, self._rows.ids, name="silhouette")

    def plot(self, k: int | None = None, *, leaves: int = 50, ax: "Axes | None" = None) -> "Figure":
        """Plot the dendrogram.

        Parameters
        ----------
        k : int, optional
            Colour the cut into so many groups.
        leaves : int
            A larger tree is shown down to so many leaves, each with the count of its rows.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> tree = sb.hclust([1, 2, 10, 11, 12, 30], method="average")
        >>> figure = tree.plot(k=3)
        """
        from stickbreak._plots.dendrogram import draw_dendrogram

        return draw_dendrogram(
            self._linkage,
            self._rows.ids,
            self.method,
            None if k is None else self._labels(k),
            whole_number("leaves", leaves, 2, 2000),
            ax,
        )

    @cached_property
    def _correlation(self) -> float:
        return _core.cophenetic_correlation(self._space, self._linkage, threads_here(self._threads))

    def _labels(self, k: object) -> Labels:
        merges = self.n_obs - whole_number("k", k, 1, self.n_obs)
        return _core.cut_tree(self._linkage, merges, np.inf)

    def _scores_of_cuts(self, sizes: list[int]) -> Floats:
        """Row by cut: the silhouette width, and the row's part of the scatter within groups."""
        require_memory(48.0 * self.n_obs * len(sizes), f"{len(sizes):,} cuts", "Ask for fewer.")
        finest = self._labels(sizes[-1])
        members = np.unique(finest, return_index=True)[1]
        cuts = np.array([self._labels(size)[members] for size in sizes])
        return _core.judge_cuts(self._space, finest, cuts, threads_here(self._threads))

    def _blocks(self) -> list[Block]:
        data = counted_in_use(self.n_obs, "row", self.n_dropped)
        lines = [
            f"Hierarchical clustering of {data}: {self.method} linkage, {self.metric} distances"
        ]
        sizes = pd.RangeIndex(2, min(self.n_obs, _MAX_PRINTED_GROUPS) + 1, name="k")
        table = pd.DataFrame({"height": self._linkage[1 - sizes, 2]}, sizes).map("{:#.4g}".format)
        if self.n_obs <= _MAX_POINTS_SCORED:
            cuts = self.cuts(sizes)
            between = cuts["between_ss"] / (cuts["between_ss"] + cuts["within_ss"])
            table["between"] = between.fillna(0).map("{:.0%}".format)
            table["silhouette"] = cuts["silhouette"].map("{:.2f}".format)
            if math.isfinite(self._correlation):
                lines.append(f"Cophenetic correlation {self._correlation:.3f}")
        table["sizes"] = [listed(np.bincount(self._labels(size))) for size in sizes]
        if inverted := int((np.diff(self._linkage[:, 2]) < 0).sum()):
            lines.append(f"The heights invert in {counted(inverted, 'merge')}.")
        return ["\n".join(lines), table]
