"""Whether counts vary more than their family allows, and what their weights stand for."""

from dataclasses import astuple, dataclass

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._likelihood.solver import MultinomialResponse, Regression
from stickbreak._likelihood.testing import upper_tail

# Of the test for overdispersion: so few sound fits get intervals that are wider than they need be.
LEVEL = 0.01
# A weight this near to a whole number is one.
WHOLE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Excess:
    """Sums over units, each of which has a count, or several with a fixed total.

    ``excess`` is Pearson's statistic less its part that is linear in the counts, and less its mean
    (Farrington's modification). Its variance is twice the ``information``, however sparse the
    counts are, and a single trial adds to neither.
    """

    pearson: float
    free_counts: float
    excess: float
    information: float

    @classmethod
    def of_regression(cls, rows: Regression, means: Floats) -> "Excess":
        if rows.distribution == "poisson":
            pearson, excess = _terms(rows.y, means)
            total = float(rows.weights.sum())
            return cls(
                pearson=float(rows.weights @ pearson),
                free_counts=total,
                excess=float(rows.weights @ excess),
                information=total,
            )
        shares = np.column_stack([rows.y, 1 - rows.y])
        probabilities = np.column_stack([means, 1 - means])
        return cls.of_groups(shares, probabilities, rows.trials, rows.weights / rows.trials)

    @classmethod
    def of_groups(
        cls, shares: Floats, probabilities: Floats, sizes: Floats, copies: Floats
    ) -> "Excess":
        pearson, excess = _terms(sizes[:, None] * shares, sizes[:, None] * probabilities)
        free = copies * (shares.shape[1] - 1)
        return cls(
            pearson=copies @ pearson.sum(axis=1),
            free_counts=free.sum(),
            excess=copies @ (excess.sum(axis=1) + 1),
            information=free @ (1 - 1 / sizes),
        )

    @classmethod
    def merge(cls, parts: list["Excess"]) -> "Excess":
        return cls(*np.sum([astuple(part) for part in parts], axis=0))

    def overdispersion(self, n_coefficients: int) -> tuple[float, float] | None:
        """Pearson's dispersion and its degrees of freedom, if it is significantly above 1."""
        df = float(self.free_counts - n_coefficients)
        if df < 1 or self.pearson <= df or self.information < 1:
            return None
        p_value = upper_tail(
            self.excess + self.information, self.information * df / self.free_counts
        )
        return (float(self.pearson / df), df) if p_value < LEVEL else None


def _terms(counts: Floats, expected: Floats) -> tuple[Floats, Floats]:
    expected = np.maximum(expected, 1e-150)
    pearson = (counts - expected) ** 2 / expected
    return pearson, pearson - counts / expected


def holds_groups(rows: Regression) -> bool:
    """Whether some row has both outcomes. If none has, the rows count single cases."""
    return bool(((rows.y > 0) & (rows.y < 1)).any())


def has_sampling_weights(rows: Regression | MultinomialResponse) -> bool:
    """Whether some row of counts has a weight that cannot be a number of such rows."""
    if isinstance(rows, MultinomialResponse) and rows.shares is not None:
        return False
    return bool((abs(rows.weights - np.maximum(rows.weights.round(), 1)) > WHOLE_TOLERANCE).any())
