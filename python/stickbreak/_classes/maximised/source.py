"""The classes of a maximum, as ``Classes`` asks for them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted
from stickbreak._base.exceptions import InputError
from stickbreak._base.identifiers import with_ids
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._classes import text
from stickbreak._classes.classification import Classification
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.hazards import ClassHazards
from stickbreak._classes.maximised.densities import MaximisedDensities
from stickbreak._classes.maximised.outcome import MaximisedOutcome
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.source import ClassSource, LogOdds
from stickbreak._design import Source, Subjects
from stickbreak._design.checks.new_rows import screen_new_rows
from stickbreak._design.frames.rows import read_columns
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent_estimate import LatentEstimate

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
            ids=self.estimate.model.rows.subjects.ids,
            labels=self.estimate.probabilities.argmax(axis=1),
            probabilities=self.estimate.probabilities,
            shares=self.estimate.shares,
        )

    @property
    def verdict_kind(self) -> VerdictKind:
        return VerdictKind.NOT_TESTED

    def k_probabilities(self) -> Floats:
        raise _needs_a_posterior("k_probabilities")

    def share_intervals(self, prob: float) -> Floats:
        if self.k == 1:
            return np.ones((1, 3))
        # The shares are the last parameters.
        return self.estimate.summary(prob)[["estimate", "lower", "upper"]].to_numpy()[-self.k :]

    @cached_property
    def outcomes(self) -> dict[str, MaximisedOutcome]:
        name = self.estimate.model.rows.design.response.name
        return {name: MaximisedOutcome(self.classification, self.estimate)}

    def chosen_outcomes(self, outcome: str | None) -> dict[str, MaximisedOutcome]:
        if outcome is not None:
            raise _needs_a_posterior("outcome")
        return self.outcomes

    def classify(self, new: Any) -> pd.DataFrame:
        model = self.estimate.model
        parameters = self.estimate.optimum.table
        visits, subjects = self._read_visits(new)
        covariates = self._read_covariates(new, subjects)
        problem = model.problem(self.k, model.rows.of_table(visits, subjects.find(visits)))
        logs = _core.latent_log_densities(problem, parameters[None])[:, 0]
        if not np.isfinite(logs).all():
            raise InputError("new has values far beyond those of the fit. Check their units.")
        probabilities = model.probabilities(parameters, covariates, logs)
        return pd.DataFrame(probabilities, subjects.ids, self.classification.numbers)

    def _read_visits(self, new: Any) -> tuple[pd.DataFrame, Subjects]:
        design = self.estimate.model.rows.design
        keys = tuple(self.estimate.model.rows.subjects.levels)
        names = [*design.response.columns(), *design.covariates(), *keys]
        source = Source(new, "new")
        rows = design.visits.select(*read_columns(source, names, None), [keys], "drop", None)
        screen_new_rows(design, source, rows)
        return rows.fitted, Subjects.learn(rows.fitted, keys)

    def _read_covariates(self, new: Any, subjects: Subjects) -> Floats:
        """Those of ``membership=``, whitened."""
        columns = self.estimate.model.columns
        if columns is None:
            return np.ones((len(subjects), 1))
        covariates = SubjectRows.read(subjects, new, "new").table(columns.design.covariates())
        if covariates.gaps:
            raise InputError(f"in membership, {with_ids(covariates.gaps)}. Fill that in.")
        return columns.whitened(covariates.table)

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
        )

    def hazards(self, needed_by: str) -> ClassHazards:
        raise _needs_a_posterior(needed_by)

    def subject_rows(self, data: Any) -> SubjectRows:
        return SubjectRows.read(self.estimate.model.rows.subjects, data)

    def densities(self, *, with_event: bool = True) -> MaximisedDensities:
        return self._densities

    @cached_property
    def _densities(self) -> MaximisedDensities:
        return MaximisedDensities(self.estimate)

    def blocks(self) -> list[Block]:
        if self.k == 1:
            return ["One class, as k=1 leaves no more. That is no evidence against classes."]
        blocks: list[Block] = [
            f"{self.k} classes by maximum likelihood. Their number was set, which is no evidence "
            f"that there are so many. The entropy is {self.classification.entropy:.2f}."
        ]
        (outcome,) = self.outcomes.values()
        lines = [
            f"Class {h}: {counted(self.classification.sizes[h], 'subject')}. {sentence}"
            for h, sentence in enumerate(text.course_sentences(outcome))
        ]
        if lines:
            blocks.append("\n".join(lines))
        return [*blocks, text.share_table(self), *text.mean_blocks(outcome), CAUTION]


def _needs_a_posterior(question: str) -> InputError:
    return InputError(f"{question} needs a fit of trajectories() or bayes().")
