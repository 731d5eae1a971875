"""The solutions side by side: each one's row of the table."""

from dataclasses import dataclass

import pandas as pd

from stickbreak._classes.rule.standing import Standing
from stickbreak._classes.solutions.solver import Solver
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent.folds import paired_gain
from stickbreak._mixed.maximum.latent.rounds import Search


@saved("maximum.solution_row", "heldout heldout_se stability standing has_own_spreads")
@dataclass(frozen=True)
class SolutionRow:
    """``heldout`` is the log density of held-out subjects, less that under one class."""

    heldout: float
    heldout_se: float
    stability: float
    standing: Standing
    has_own_spreads: bool

    @classmethod
    def of(cls, solver: Solver, k: int, search: Search) -> "SolutionRow":
        maxima = solver.maxima
        validation = maxima.validation(k, search)
        heldout, se = paired_gain(validation.logs, maxima.validation(1, search).logs)
        has_own_spreads = maxima.solution(k, search).estimate.model is maxima.own
        return cls(heldout, se, validation.stability, solver.standing(k, search), has_own_spreads)

    def measures(self, k: int) -> dict[str, float | str]:
        return {
            "heldout": self.heldout,
            "heldout_se": self.heldout_se,
            "stability": self.stability,
            "distinct": self.standing.n_distinct(k),
            "spreads": "own" if self.has_own_spreads else "shared",
        }


def solution_table(solver: Solver, counts: list[int], search: Search) -> pd.DataFrame:
    rows = []
    for k in counts:
        estimate = solver.maxima.solution(k, search).estimate
        classes = solver.maximum(k, search)
        own = {
            "bic": estimate.bic,
            "entropy": classes.classification.entropy,
            "smallest_share": estimate.shares.min(),
        }
        rows.append(own | SolutionRow.of(solver, k, search).measures(k))
    return pd.DataFrame(rows, pd.Index(counts, name="k"))
