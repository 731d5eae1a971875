"""The subjects sorted into classes, and how sharp that sorting is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Integers, Mask

# A class's part of the assigned subjects can stand for its share if they differ by less than this.
_MAX_SHARE_GAP = 0.02


@dataclass(frozen=True, eq=False)
class Classification:
    """``probabilities`` is subject by class. An unusual subject has the label −1."""

    ids: "pd.Index[Any]"
    labels: Integers
    probabilities: Floats
    shares: Floats

    @property
    def k(self) -> int:
        return len(self.shares)

    @property
    def numbers(self) -> "pd.Index[int]":
        return pd.RangeIndex(self.k, name="class")

    def other_than(self, reference: int) -> list[int]:
        return [h for h in range(self.k) if h != reference]

    @property
    def is_unusual(self) -> Mask:
        return self.labels < 0

    @property
    def memberships(self) -> Floats:
        """The probabilities, with zeros for the unusual subjects."""
        return np.where(self.is_unusual[:, None], 0.0, self.probabilities)

    @property
    def sizes(self) -> Integers:
        return np.bincount(self.labels + 1, minlength=self.k + 1)[1:]

    @property
    def sizes_show_shares(self) -> bool:
        """Where classes overlap, a small one is the likeliest for fewer subjects than it holds."""
        return bool(abs(self.sizes / len(self.labels) - self.shares).max() < _MAX_SHARE_GAP)

    @property
    def entropy(self) -> float:
        """The relative entropy, 1 + Σ p log p / (n log k)."""
        if self.k == 1:
            return 1.0
        probabilities = self.probabilities[~self.is_unusual]
        total = (probabilities * np.log(np.where(probabilities > 0, probabilities, 1))).sum()
        return float(1 + total / len(probabilities) / np.log(self.k))

    def by_subject(self) -> pd.DataFrame:
        return pd.DataFrame(self.probabilities, self.ids, self.numbers, copy=True)

    def table(self) -> pd.DataFrame:
        """The mean probability of each class among the subjects assigned to each."""
        means = pd.DataFrame(self.probabilities, columns=self.numbers).groupby(self.labels).mean()
        return means.reindex(self.numbers, fill_value=0.0).rename_axis("assigned")

    def summary(self, share_intervals: Floats) -> pd.DataFrame:
        average = np.diag(self.table())
        right = average * (1 - self.shares)
        wrong = (1 - average) * self.shares
        table = pd.DataFrame({"size": self.sizes}, self.numbers)
        table[["share", "share_lower", "share_upper"]] = share_intervals
        table["average_probability"] = average
        table["odds_correct"] = np.divide(
            right, wrong, out=np.full(self.k, np.inf), where=wrong > 0
        )
        return table
