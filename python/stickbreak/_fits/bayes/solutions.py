"""The result of ``BayesFit.solutions``."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from stickbreak._base.exceptions import PendingWarning
from stickbreak._base.printing import Block
from stickbreak._classes.solutions.solver import Solver
from stickbreak._classes.solutions.table import SolutionRow
from stickbreak._files import saved
from stickbreak._fits.latent_classes.fit import LatentClassFit, LatentClassFits
from stickbreak._mixed.maximum.latent.rounds import Search
from stickbreak._report.solutions_text import solutions_blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved("maximum.solutions", "largest counts with_spreads rows recommended_k")
@dataclass(frozen=True, repr=False, eq=False)
class Solutions(LatentClassFits):
    """The best description of a fit's subjects by each number of classes. ``solutions[k]`` is one.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(300, seed=2)
    >>> fit = sb.bayes("score ~ dpm(1 + year | patient)", patients, seed=1)
    >>> solutions = fit.solutions(k=[1, 2, 3])
    >>> solutions.recommended.k, bool(solutions.table.loc[2, "heldout"] > 0)
    (2, True)
    """

    # The classes of ``_largest`` share their spreads, and this is the largest fit without that.
    _with_spreads: LatentClassFit | None
    # For each of the counts, and last for the recommended solution.
    _rows: tuple[SolutionRow, ...]
    _recommended_k: int

    @classmethod
    def _of(cls, solver: Solver, counts: list[int], search: Search) -> "Solutions":
        maxima = solver.maxima
        most = maxima.most_classes(counts[-1])
        # If none of the counts can be borne, the search says why.
        counts = [k for k in counts if k <= most] or counts[:1]
        recommended = solver.recommended(counts[-1], search)
        rows = {k: SolutionRow.of(solver, k, search) for k in [*counts, recommended]}

        def largest(has_own_spreads: bool) -> LatentClassFit | None:
            fitted = [k for k, row in rows.items() if row.has_own_spreads == has_own_spreads]
            if has_own_spreads and not fitted:
                return None
            solution = maxima.solution(max(fitted, default=1), search)
            return LatentClassFit(
                solution.estimate.model,
                tuple(solution.optima),
                None,
                search.seed,
                _call=solver.posterior.call,
            )

        shared = largest(has_own_spreads=False)
        assert shared is not None
        ordered = tuple(rows[k] for k in [*counts, recommended])
        return cls(shared, tuple(counts), largest(has_own_spreads=True), ordered, recommended)

    @property
    def table(self) -> pd.DataFrame:
        """By k, the columns of ``LatentClassFits.table`` and five more.

        ``heldout`` is the log density of held-out subjects in five folds, less that of k = 1, and
        ``heldout_se`` its standard error. ``stability`` is the mean adjusted Rand index between the
        classes without a fold and those of all subjects. ``distinct`` counts the classes if those
        that overlap count as one. ``spreads`` says whether the classes' variances are ``"shared"``
        or their ``"own"``.
        """
        table = super().table
        rows = [row.measures(k) for k, row in zip(self._counts, self._rows, strict=False)]
        return table.join(pd.DataFrame(rows, table.index))

    @property
    def recommended(self) -> LatentClassFit:
        """The one to use: the first that neither of the next two beats in held-out subjects.

        It has no fewer classes than are distinct. ``best`` is the one with the least BIC.
        """
        return self._recommended

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot each solution's curves side by side, and the held-out log density against k.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw the held-out log density alone.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.bayes("score ~ dpm(1 + year | patient)", patients, seed=1)
        >>> len(fit.solutions(k=[1, 2, 3]).plot().axes)
        4
        """
        from stickbreak._classes.solutions.plot import plot_solutions

        sources = [fit._source for fit in self]
        return plot_solutions(sources, self.table, self._recommended_k, ax)

    @cached_property
    def _fits(self) -> dict[int, LatentClassFit]:
        return {k: self._fit(k, row) for k, row in zip(self._counts, self._rows, strict=False)}

    @cached_property
    def _recommended(self) -> LatentClassFit:
        k = self._recommended_k
        return self._fits[k] if k in self._fits else self._fit(k, self._rows[-1])

    def _fit(self, k: int, row: SolutionRow) -> LatentClassFit:
        largest = self._with_spreads if row.has_own_spreads else self._largest
        assert largest is not None
        return replace(largest, _optima=largest._optima[:k], _standing=row.standing)

    def _warnings(self) -> list[PendingWarning]:
        """The table shows what is amiss with the others."""
        return self.recommended._source.warnings()

    def _verify(self) -> None:
        for fit in self:
            fit._model.verify()
        self._blocks()

    def _blocks(self) -> list[Block]:
        standing = self._rows[-1].standing
        return solutions_blocks(self.table, self._recommended_k, standing)
