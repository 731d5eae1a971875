"""What a Bayes factor needs of a posterior, and when two can be compared."""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError


@dataclass(frozen=True)
class Evidence:
    """``log`` is known up to the constant of the ``improper`` parameters' prior.

    Two fits of the same data agree in as many of their ``totals`` as both have.
    """

    log: float | None
    totals: tuple[float, ...]
    improper: frozenset[str] = frozenset()
    response: str | None = None

    def log_ratio(self, other: "Evidence") -> float:
        shared = min(len(self.totals), len(other.totals))
        size = max(map(abs, self.totals[1:shared]), default=0)
        agree = np.allclose(self.totals[:shared], other.totals[:shared], 1e-9, 1e-12 * size)
        if not agree or len({self.response, other.response} - {None}) > 1:
            raise InputError(
                "a Bayes factor compares two models of the same data, and these fits have "
                "different responses or rows. Fit both to the same values."
            )
        if self.log is None or other.log is None:
            raise InputError("an improper prior gives no Bayes factor. Pass a proper prior.")
        if unmatched := sorted(self.improper ^ other.improper):
            raise InputError(
                f"only one of the fits has an improper prior on {listed(unmatched)}, so the Bayes "
                "factor is arbitrary. Give both a proper prior, or both a Ridge."
            )
        return self.log - other.log
