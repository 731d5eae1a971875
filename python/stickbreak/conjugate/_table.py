"""A Dirichlet prior on the cells of a contingency table, and the posterior of its odds ratios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import (
    choice,
    numbers_in,
    probability,
    quoted,
    require_memory,
    whole_number,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.printing import Block, ratio_with_interval
from stickbreak._design import Source
from stickbreak._design.checks.signs.totals import margin_in
from stickbreak._design.frames.accepted import as_is, refusal, unwrapped
from stickbreak._design.frames.points import observed_numbers
from stickbreak._files import saved
from stickbreak.conjugate._dirichlet import DirichletPosterior, multinomial
from stickbreak.random import Generator

# A table with more cells is printed without its odds ratios.
_MAX_PRINTED_CELLS = 24
# Behind the printed odds ratios. Fewer than the default keep printing quick.
_PRINTED_DRAWS = 20_000


@saved("conjugate.table_posterior", "names prior seen log_ways levels")
@dataclass(frozen=True, repr=False, eq=False)
class TablePosterior(DirichletPosterior):
    """A Dirichlet distribution for the shares of a table's cells, from ``table``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.conjugate.table([[30, 10], [15, 25]]).odds_ratios()["odds_ratio"].round().tolist()
    [5.0]
    """

    _levels: tuple["pd.Index[Any]", ...]

    def update(self, counts: Any) -> "TablePosterior":
        """The posterior after another table too.

        Parameters
        ----------
        counts : table
            With the same rows and columns.

        Returns
        -------
        TablePosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> sb.conjugate.table([[3, 1], [1, 2]]).update([[5, 0], [1, 4]]).concentrations.tolist()
        [8.5, 1.5, 2.5, 6.5]
        """
        cells, levels = _read(counts)
        if not _same_levels(levels, self._levels):
            raise InputError("counts must have the rows and columns of the first table, in order.")
        updated = super().update(cells)
        assert isinstance(updated, TablePosterior)
        return updated

    def odds_ratios(
        self, *, kind: str = "reference", n: int = 100_000, prob: float = 0.95, seed: int | None = 0
    ) -> pd.DataFrame:
        """The odds ratios of the first two axes, at each level of any others.

        Parameters
        ----------
        kind : {"reference", "local"}
            Each row and column against the first, or against the one before it.
        n : int
            The draws behind the quantiles.
        prob : float
            The mass of the central credible intervals.
        seed : int, optional
            The same seed gives the same result.

        Returns
        -------
        DataFrame
            The median ``odds_ratio`` with ``lower`` and ``upper``, the probability that it is
            ``above_one``, and the exact ``log_mean`` and ``log_sd`` of its logarithm.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sb.conjugate.table([[30, 10], [15, 25]]).odds_ratios()["odds_ratio"].round().tolist()
        [5.0]
        """
        from scipy import special

        shapes = self._prior + self._seen
        cells = np.arange(len(shapes)).reshape([len(level) for level in self._levels])
        choice("kind", kind, ("reference", "local"))
        versus = slice(1) if kind == "reference" else slice(-1)
        corners = cells[1:, 1:], cells[versus, versus], cells[1:, versus], cells[versus, 1:]
        # A row for each odds ratio, with its four cells.
        places = np.stack(np.broadcast_arrays(*corners)).reshape(4, -1).T
        signs = [1, 1, -1, -1]
        require_memory(24.0 * whole_number("n", n, 2) * places.size, f"{n:,} draws", "Lower n.")
        logs = Generator(seed).dirichlet(shapes, n, log=True)[:, places] @ signs
        ends = _core.describe(logs, probability(prob))[:, 2:]
        ratios = np.exp(np.column_stack([np.median(logs, axis=0), ends]).clip(-700, 700))
        rows, columns, *strata = self._levels
        index = pd.MultiIndex.from_product([rows[1:], columns[1:], *strata])
        return pd.DataFrame(ratios, index, ["odds_ratio", "lower", "upper"]).assign(
            above_one=(logs > 0).mean(axis=0),
            log_mean=special.digamma(shapes[places]) @ signs,
            log_sd=np.sqrt(special.polygamma(1, shapes[places]).sum(axis=1)),
        )

    def _blocks(self) -> list[Block]:
        if len(self._names) > _MAX_PRINTED_CELLS:
            return super()._blocks()
        ratios = self.odds_ratios(n=_PRINTED_DRAWS)[["odds_ratio", "lower", "upper"]]
        table = pd.DataFrame({"odds ratio": ratio_with_interval(ratios.map(np.log))}, ratios.index)
        return [
            *super()._blocks(),
            "Against the first row and column, with 95% credible intervals:",
            table,
        ]


def _same_levels(first: Sequence["pd.Index[Any]"], second: Sequence["pd.Index[Any]"]) -> bool:
    return [list(level) for level in first] == [list(level) for level in second]


def _read(counts: Any) -> tuple[Any, tuple["pd.Index[Any]", ...]]:
    """The cells in order, and each axis's levels."""
    counts, accepted = unwrapped(counts)
    if isinstance(counts, pd.Series) and counts.index.nlevels > 1 and counts.index.is_unique:
        levels = tuple(counts.index.unique(axis) for axis in range(counts.index.nlevels))
        values = numbers_in(
            "counts", counts.reindex(pd.MultiIndex.from_product(levels), fill_value=0)
        )
    elif isinstance(counts, Mapping) or hasattr(counts, "columns"):
        source = Source(counts, "counts")
        frame = source.read(source.names)
        values = np.transpose([observed_numbers(name, frame[name]) for name in source.names])
        rows = frame.index.to_flat_index() if frame.index.is_unique else pd.RangeIndex(len(frame))
        if isinstance(counts, pd.DataFrame):
            levels = (rows, counts.columns.to_flat_index())
        else:
            levels = (rows, pd.Index(source.names))
    else:
        values = numbers_in("counts", counts)
        levels = tuple(map(pd.RangeIndex, values.shape))
    if len(levels) < 2 or min(map(len, levels[:2])) < 2:
        raise InputError(
            f"counts must be a table of two or more rows and columns, not {quoted(counts)}. For "
            "one list of categories, use multinomial()."
        )
    cells = values.reshape(tuple(map(len, levels)))
    if not accepted and (cause := margin_in(cells, levels)):
        raise refusal(cause, "counts")
    return cells.ravel(), levels


@names_its_keywords
def table(counts: Any, prior: Any = "jeffreys") -> TablePosterior:
    """The shares of a contingency table's cells, and its odds ratios.

    Parameters
    ----------
    counts : array, DataFrame or Series
        With two or more axes, as ``pd.crosstab`` or ``value_counts`` makes it.
    prior : str, number or array
        The Dirichlet's concentration for all cells or each, or a name as in ``multinomial``.

    Returns
    -------
    TablePosterior

    Examples
    --------
    >>> import stickbreak as sb
    >>> berkeley = sb.datasets.load("admissions").set_index(["admit", "gender", "dept"])["count"]
    >>> sb.conjugate.table(berkeley).odds_ratios().shape
    (6, 6)
    """
    cells, levels = _read(counts)
    if isinstance(prior, pd.DataFrame | pd.Series):
        prior, of_prior = _read(prior)
        if not _same_levels(of_prior, levels):
            raise InputError("prior must have the rows and columns of counts, in order.")
    elif not isinstance(prior, str):
        prior = numbers_in("prior", prior)
        if prior.ndim:
            prior = prior.ravel()
    flat = multinomial(as_is(cells), prior)
    names = tuple(f"p[{', '.join(map(str, cell))}]" for cell in pd.MultiIndex.from_product(levels))
    if len(set(names)) < len(names):
        raise InputError("counts has two rows or columns that are spelled alike. Rename one.")
    return TablePosterior(names, flat._prior, flat._seen, flat._log_ways, levels)
