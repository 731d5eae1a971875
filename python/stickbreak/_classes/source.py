"""What ``Classes`` needs of a fit, whether it was sampled or maximised."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from stickbreak._base.printing import Block
from stickbreak._base.types import Floats, Integers
from stickbreak._design.studies.subject_rows import SubjectRows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_SAME_SHARE = 0.02
# Of each outcome: a level, a trend and a bend. Each costs the second step some precision.
MOST_OWN_EFFECTS = 3


class OwnEffects(NamedTuple):
    """Subject by draw by class: the score of the class's centre along some columns, and the
    information about it. Subjects have random effects on the first ``n_random`` of those.
    """

    scores: Floats
    informations: Floats
    n_random: int


class ClassLayout(NamedTuple):
    """Whether each class has a panel, and whether its members' paths are drawn or their means."""

    in_panels: bool
    has_paths: bool | None


class ClassSource(ABC):
    """Arrays are by subject or by class. An unusual subject has the label −1."""

    if TYPE_CHECKING:

        @property
        def k(self) -> int: ...

    @property
    @abstractmethod
    def ids(self) -> "pd.Index[Any]": ...

    @property
    @abstractmethod
    def labels(self) -> Integers: ...

    @property
    @abstractmethod
    def probabilities(self) -> Floats: ...

    @property
    @abstractmethod
    def shares(self) -> Floats: ...

    @abstractmethod
    def summary(self, prob: float) -> pd.DataFrame: ...

    @abstractmethod
    def subject_rows(self, data: Any) -> SubjectRows: ...

    @abstractmethod
    def densities(self, with_event: bool = True) -> Floats:
        """Subject by draw by class: the density of its visits there, up to a factor."""

    @abstractmethod
    def own_effects(self, with_event: bool = True) -> list[OwnEffects]:
        """By outcome, in the draws of the densities."""

    @property
    def draw_scale(self) -> float:
        """The scatter of the densities' draws, times this, is their uncertainty."""
        return 1.0

    @property
    def event_columns(self) -> list[str]:
        """Those of an event that has helped to form the classes."""
        return []

    @property
    def doubt(self) -> str:
        """A sentence, if the fit gives reason to doubt that the classes are distinct."""
        return ""

    @property
    def legend_title(self) -> str | None:
        """That doubt in brief."""
        return None

    @property
    def instead_of_classes(self) -> str:
        """What to do with other variables if there is one class."""
        return "Put them in the model as covariates, or fit several classes."

    @property
    def sizes(self) -> Integers:
        return np.bincount(self.labels + 1, minlength=self.k + 1)[1:]

    @property
    def sizes_show_shares(self) -> bool:
        """Where classes overlap, a small one is the likeliest for fewer subjects than it holds."""
        return bool(abs(self.sizes / len(self.labels) - self.shares).max() < _SAME_SHARE)

    @property
    def numbers(self) -> "pd.Index[int]":
        return pd.RangeIndex(self.k, name="class")

    @property
    def entropy(self) -> float:
        known = self.probabilities[self.labels >= 0]
        total = (known * np.log(np.where(known > 0, known, 1))).sum()
        return 1.0 if self.k == 1 else float(1 + total / len(known) / np.log(self.k))

    def classification_table(self) -> pd.DataFrame:
        means = pd.DataFrame(self.probabilities, columns=self.numbers).groupby(self.labels).mean()
        return means.reindex(self.numbers, fill_value=0.0).rename_axis("assigned")

    def membership_table(self, shares: Floats) -> pd.DataFrame:
        """``shares`` has each class's estimate and interval."""
        table = pd.DataFrame({"size": self.sizes}, self.numbers)
        table[["share", "share_lower", "share_upper"]] = shares
        table["average_probability"] = sure = np.diag(self.classification_table())
        right, wrong = sure * (1 - self.shares), (1 - sure) * self.shares
        table["odds_correct"] = np.divide(right, wrong, out=np.inf + wrong, where=wrong > 0)
        return table


class MaximumSource(ClassSource):
    """Of a likelihood's maximum. It answers these itself, as ``Classes`` describes them."""

    @abstractmethod
    def curves(self, x: str | None, at: Any, prob: float) -> pd.DataFrame: ...

    @abstractmethod
    def plot(
        self, x: str | None, prob: float, layout: ClassLayout, ax: "Axes | None"
    ) -> "Figure": ...

    @abstractmethod
    def classify(self, new: Any) -> pd.DataFrame: ...

    @abstractmethod
    def membership(self, reference: int) -> Any: ...

    @abstractmethod
    def blocks(self) -> list[Block]: ...
