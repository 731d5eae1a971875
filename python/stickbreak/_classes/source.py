"""What ``Classes`` needs of a fit, whether it was sampled or maximised."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import PendingWarning
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._classes.classification import Classification
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.hazards import ClassHazards
from stickbreak._classes.outcome_source import OutcomeSource
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._design.studies.sampling import SamplingDesign, small_sample_terms, weights_of
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._mixed.model.subject_columns import SubjectColumns
from stickbreak._mixed.posterior.posterior import Posterior

# Of each outcome: a level, a trend and a curvature. Each costs the second step some precision.
MAX_OWN_EFFECTS = 3


class OwnEffects(NamedTuple):
    """Subject by draw by class: the score of the class's centre along some columns, and the
    information about it. Subjects have random effects on the first ``n_random`` of those.
    """

    scores: Floats
    informations: Floats
    n_random: int


class ClassDensities(ABC):
    """What the second step takes from the fit, in draws that stand for the fit's uncertainty."""

    @property
    @abstractmethod
    def values(self) -> Floats:
        """Subject by draw by class: the density of its visits there, up to a factor."""

    @property
    @abstractmethod
    def own_effects(self) -> list[OwnEffects]:
        """Of each outcome, and last of any event."""

    @property
    @abstractmethod
    def draw_scale(self) -> float:
        """The scatter of the draws, times this, is their uncertainty."""

    def influences(self, draw_scores: Floats) -> Floats | None:
        """Subject by equation: what each adds to a second step's scores by moving the fit."""
        return None


@dataclass(frozen=True)
class LogOdds:
    """Of each other class against a reference, class by class and in the user's units.

    Their covariance is ``root @ root.T``. Those of a posterior also have ``draws``.
    """

    formula: str
    columns: SubjectColumns
    estimator: Estimator
    n_subjects: int
    estimates: Floats
    root: Floats
    draws: Floats | None = None
    dfs: Floats | None = None

    def in_design(self, design: SamplingDesign | None, covariates: Floats) -> "LogOdds":
        """With the corrections for few sites. The ``covariates`` are whitened."""
        if design is None:
            return self
        terms = small_sample_terms(covariates, self.columns.basis, design)
        factors, dfs = (np.resize(each, len(self.estimates)) for each in terms)
        return replace(self, root=factors[:, None] * self.root, dfs=dfs)


class ClassSource(ABC):
    """A question that a kind of fit cannot answer raises an ``InputError``."""

    @property
    @abstractmethod
    def classification(self) -> Classification: ...

    @property
    def k(self) -> int:
        return self.classification.k

    @property
    @abstractmethod
    def sampling(self) -> SamplingDesign | None: ...

    @property
    def weights(self) -> Floats:
        return weights_of(self.sampling, len(self.classification.ids))

    @property
    @abstractmethod
    def verdict_kind(self) -> VerdictKind: ...

    @abstractmethod
    def k_probabilities(self) -> Floats:
        """Of one distinct class, two and so on."""

    @abstractmethod
    def share_intervals(self, prob: float) -> Floats:
        """By class, the estimate of its share and the ends of its interval."""

    @property
    @abstractmethod
    def outcomes(self) -> Mapping[str, OutcomeSource]: ...

    @abstractmethod
    def chosen_outcomes(self, outcome: str | None) -> Mapping[str, OutcomeSource]:
        """The one that the user names, or else all."""

    @abstractmethod
    def classify(self, new: Any) -> pd.DataFrame: ...

    @abstractmethod
    def classifier(self, *, has_follow_up: bool) -> Callable[[Any], pd.DataFrame]:
        """For very many subjects. Their rows may add up to less than 1, if they fit no class. With
        their follow-up, any event counts as it does in the fit.
        """

    @abstractmethod
    def membership(self, reference: int) -> LogOdds:
        """The multinomial logit that ``membership=`` has put into the fit."""

    @abstractmethod
    def hazards(self, needed_by: str) -> ClassHazards: ...

    @abstractmethod
    def subject_rows(self, data: Any) -> SubjectRows:
        """A table of the subjects' other variables, for the second step."""

    @abstractmethod
    def densities(self, *, with_event: bool = True) -> ClassDensities: ...

    @abstractmethod
    def blocks(self) -> list[Block]:
        """The finding, and then those pieces of ``text`` that this kind of fit prints."""

    @property
    def event_columns(self) -> list[str]:
        """Those of an event that has helped to form the classes."""
        return []

    @property
    def has_survival_curves(self) -> bool:
        return False

    @property
    def caveat(self) -> str:
        """A sentence, if the classes may not be distinct."""
        return ""

    @property
    def legend_title(self) -> str | None:
        """That caveat in brief."""
        return None

    @property
    def continuum(self) -> Posterior | None:
        """The posterior, if it has no distinct classes and its subjects have curves."""
        return None

    def warnings(self) -> list[PendingWarning]:
        """Those that its fit has not given."""
        return []

    @property
    def instead_of_classes(self) -> str:
        """What to do with other variables if there is one class."""
        return "Put them in the model as covariates, or fit several classes."

    def summary(self, prob: float) -> pd.DataFrame:
        table = self.classification.summary(self.share_intervals(prob))
        for name, outcome in self.outcomes.items():
            prefix = f"{name}: " if len(self.outcomes) > 1 else ""
            table = table.join(outcome.spreads.add_prefix(prefix))
        return table
