"""The classes of a maximum, as ``Classes`` asks for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.class_names import (
    class_title,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._classes import text
from stickbreak._classes.classification import Classification
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.hazards import ClassHazards
from stickbreak._classes.maximised.densities import MaximisedDensities
from stickbreak._classes.maximised.hazards import maximised_hazards
from stickbreak._classes.maximised.outcome import MaximisedOutcome
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sites import site_blocks
from stickbreak._classes.source import ClassSource, LogOdds
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.predict.latent_newcomers import class_probabilities

CAUTION = (
    "BIC also favours several classes for one skewed population, or for a floor. To learn whether "
    "there are distinct classes, use sb.trajectories."
)


@saved("maximum.maximised_classes", "estimate")
@dataclass(frozen=True, eq=False)
class MaximisedClasses(ClassSource):
    estimate: LatentEstimate

    @cached_property
    def classification(self) -> Classification:
        return Classification(
            ids=self.estimate.model.subjects.ids,
            labels=self.estimate.probabilities.argmax(axis=1),
            probabilities=self.estimate.probabilities,
            shares=self.estimate.shares,
        )

    @property
    def sampling(self) -> SamplingDesign | None:
        return self.estimate.model.sampling

    @property
    def verdict_kind(self) -> VerdictKind:
        return VerdictKind.NOT_TESTED

    def k_probabilities(self) -> Floats:
        raise InputError("k_probabilities needs a fit of trajectories() or bayes().")

    def share_intervals(self, prob: float) -> Floats:
        if self.k == 1:
            return np.ones((1, 3))
        # The shares are the last parameters.
        return self.estimate.summary(prob)[["estimate", "lower", "upper"]].to_numpy()[-self.k :]

    @cached_property
    def outcomes(self) -> dict[str, MaximisedOutcome]:
        return {
            outcome.name: MaximisedOutcome(self.classification, self.estimate, part)
            for part, outcome in enumerate(self.estimate.model.outcomes)
        }

    def chosen_outcomes(self, outcome: str | None) -> dict[str, MaximisedOutcome]:
        return {name: self.outcomes[name] for name in self.estimate.model.chosen(outcome)}

    def classify(self, new: Any, *, has_follow_up: bool = False) -> pd.DataFrame:
        subjects, probabilities = class_probabilities(
            self.estimate, new, has_follow_up=has_follow_up
        )
        return pd.DataFrame(probabilities, subjects.ids, self.classification.numbers)

    def classifier(self, *, has_follow_up: bool) -> Callable[[Any], pd.DataFrame]:
        return partial(self.classify, has_follow_up=has_follow_up)

    def membership(self, reference: int) -> LogOdds:
        columns = self.estimate.model.columns
        if columns is None or self.k == 1:
            raise InputError(
                "membership() needs a fit of several classes with membership=. Call predictors()."
            )
        others = self.classification.other_than(reference)

        def log_odds(table: Floats) -> Floats:
            contrasts = (table[others] - table[reference])[:, : len(columns.kept)]
            return np.asarray(contrasts @ columns.basis.T).ravel()

        return LogOdds(
            formula=str(self.estimate.model.membership),
            columns=columns,
            estimator=Estimator.MAXIMUM,
            n_subjects=len(self.classification.ids),
            estimates=log_odds(self.estimate.optimum.table),
            root=self.estimate.uncertainty_of(log_odds),
        ).in_design(self.sampling, self.estimate.model.covariates)

    def hazards(self, needed_by: str) -> ClassHazards:
        return maximised_hazards(self.estimate, needed_by)

    @property
    def event_columns(self) -> list[str]:
        event = self.estimate.model.event
        return [] if event is None else event.response.columns()

    @property
    def has_survival_curves(self) -> bool:
        event = self.estimate.model.event
        return event is not None and not event.refusal

    def subject_rows(self, data: Any) -> SubjectRows:
        return SubjectRows.read(self.estimate.model.subjects, data)

    def densities(self, *, with_event: bool = True) -> MaximisedDensities:
        model = self.estimate.model
        return self._densities[len(model.parts if with_event else model.outcomes)]

    @cached_property
    def _densities(self) -> list[MaximisedDensities]:
        """By the number of parts that count."""
        counts = range(len(self.estimate.model.parts) + 1)
        return [MaximisedDensities(self.estimate, count) for count in counts]

    def hazard_blocks(self) -> list[Block]:
        if self.estimate.model.event is None:
            return []
        return text.hazard_blocks(self.hazards("hazards"), self.classification)

    def design_blocks(self) -> list[Block]:
        if self.sampling is None:
            return []
        return [self.sampling.note, *site_blocks(self.classification, self.sampling)]

    def blocks(self) -> list[Block]:
        if self.k == 1:
            return ["One class, as k=1 leaves no more. That is no evidence against classes."]
        blocks: list[Block] = [
            f"{self.k} classes by maximum likelihood. Their number was set, which is no evidence "
            f"that there are so many. The entropy is {self.classification.entropy:.2f}."
        ]
        by_outcome = [text.course_sentences(outcome) for outcome in self.outcomes.values()]
        by_class = zip(*filter(None, by_outcome), strict=True)
        lines = [
            f"{class_title(h)}: {counted(self.classification.sizes[h], 'subject')}. "
            + " ".join(sentences)
            for h, sentences in enumerate(by_class)
        ]
        if lines:
            blocks.append("\n".join(lines))
        blocks.append(text.share_table(self))
        for outcome in self.outcomes.values():
            blocks += text.mean_blocks(outcome)
        return [
            *blocks,
            *text.effect_blocks(self),
            *self.hazard_blocks(),
            *self.design_blocks(),
            CAUTION,
        ]
