"""The classes of a solution: a maximum of the likelihood, with the posterior's verdict on it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stickbreak._base.exceptions import InputError, PendingWarning
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._classes import text
from stickbreak._classes.external.log_odds import predictors_in_fit
from stickbreak._classes.maximised.source import MaximisedClasses
from stickbreak._classes.rule.standing import Standing
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sampled.finding import finding_in_population
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent.warnings import warnings_of_classes
from stickbreak._mixed.model.call import Call


@saved("maximum.solution_classes", "estimate standing call is_recommended follows_verdict")
@dataclass(frozen=True, eq=False)
class SolutionClasses(MaximisedClasses):
    """``call`` is the posterior's, and says how later tables are laid out. Under sampling weights,
    the fit's own classes are a solution whose k ``follows_verdict``.
    """

    standing: Standing
    call: Call | None
    is_recommended: bool = False
    follows_verdict: bool = False

    @property
    def verdict_kind(self) -> VerdictKind:
        return self.standing.verdict.kind

    def k_probabilities(self) -> Floats:
        if self.verdict_kind is VerdictKind.NOT_TESTED:
            raise InputError(
                "without random effects, distinct classes are not tested. For k_probabilities, "
                "leave out random_effects and k."
            )
        return self.standing.verdict.count_probabilities

    def classify(self, new: Any, *, has_follow_up: bool = False) -> pd.DataFrame:
        new = new if self.call is None else self.call.as_fitted(new, "new")
        return super().classify(new, has_follow_up=has_follow_up)

    def subject_rows(self, data: Any) -> SubjectRows:
        wide = None if self.call is None else self.call.wide
        return super().subject_rows(data if wide is None else wide.with_ids(data))

    @property
    def caveat(self) -> str:
        return self.standing.caveat

    @property
    def legend_title(self) -> str | None:
        return self.standing.legend_title if self.k > 1 else None

    @property
    def instead_of_classes(self) -> str:
        return "Use the fit's variation(), or ask for several classes."

    def warnings(self) -> list[PendingWarning]:
        pending = warnings_of_classes(self.estimate)
        return [(f"with k={self.k}, {message}", category) for message, category in pending]

    @property
    def finding(self) -> str:
        if self.follows_verdict:
            return finding_in_population(self.standing, self.k, self.classification.entropy)
        if self.k == 1:
            if self.is_recommended:
                return "One class is recommended, since more predict new subjects no better."
            return "One class, as no more were allowed. That is no evidence against classes."
        reason = f"Their number was set to {self.k}, which is no evidence that there are so many."
        if self.is_recommended:
            reason = "Their number was chosen by how well they predict held-out subjects."
        return (
            f"{self.k} classes describe the subjects. {reason} "
            f"{self.standing.distinctness(self.k)} The entropy is "
            f"{self.classification.entropy:.2f}."
        )

    def tables(self) -> list[Block]:
        model = self.estimate.model
        blocks: list[Block] = []
        if self.k > 1:
            blocks += [text.share_table(self), text.key_to_shares(self, model.outcomes[0])]
        for outcome in self.outcomes.values():
            blocks += text.mean_blocks(outcome)
        blocks += text.effect_blocks(self)
        blocks += self.hazard_blocks()
        if model.columns is not None and self.k > 1:
            blocks += predictors_in_fit(self, reference=0)._blocks()
        return [*blocks, *self.design_blocks()]

    def blocks(self) -> list[Block]:
        return [self.finding, text.class_lines(self), *self.tables()]
