"""The classes of a posterior, as ``Classes`` asks for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any

import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.class_names import (
    class_phrase,
)
from stickbreak._base.exceptions import DataWarning, warn
from stickbreak._base.labels import (
    label,
    term_label,
    time_text,
)
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._classes.classification import Classification
from stickbreak._classes.hazards import ClassHazards
from stickbreak._classes.rule.standing import Standing
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sampled import advice
from stickbreak._classes.sampled.densities import SampledDensities
from stickbreak._classes.sampled.description import class_tables
from stickbreak._classes.sampled.finding import finding, finding_with_offer
from stickbreak._classes.sampled.hazards import drawn_hazards
from stickbreak._classes.sampled.membership import drawn_log_odds
from stickbreak._classes.sampled.outcome import SampledOutcome
from stickbreak._classes.sampled.partition import ClassPartition, KSource
from stickbreak._classes.sites import widened_shares
from stickbreak._classes.source import ClassSource, LogOdds
from stickbreak._classes.text import class_lines
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._files import saved
from stickbreak._mixed.posterior import selection
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict import newcomers
from stickbreak._posterior import Draws

# Of a Dask frame, the subjects are classified in some draws, or after a large fit in a few.
_SOME_DRAWS = 100
_FEW_DRAWS = 12
_MANY_SUBJECTS = 5000


@saved("bayes.sampled_classes", "partition")
@dataclass(frozen=True, eq=False)
class SampledClasses(ClassSource):
    partition: ClassPartition

    @property
    def posterior(self) -> Posterior:
        return self.partition.posterior

    @property
    def classification(self) -> Classification:
        return self.partition.classification

    @property
    def sampling(self) -> SamplingDesign | None:
        return self.posterior.model.sampling

    @property
    def verdict_kind(self) -> VerdictKind:
        return self.partition.verdict.kind

    def k_probabilities(self) -> Floats:
        return self.partition.verdict.count_probabilities

    def share_intervals(self, prob: float) -> Floats:
        described = _core.describe(self.partition.share_draws, prob)
        if self.sampling is None or self.k == 1:
            return described[:, [0, 2, 3]]
        return widened_shares(described, self.classification, self.sampling, prob)

    @cached_property
    def outcomes(self) -> dict[str, SampledOutcome]:
        return {
            name: SampledOutcome(
                classification=self.classification,
                posterior=part,
                clusters=selection.own_clusters(self.posterior, self.partition.clusters, name),
                k_source=self.partition.k_source,
            )
            for name, part in self.posterior.outcomes.items()
        }

    def chosen_outcomes(self, outcome: str | None) -> dict[str, SampledOutcome]:
        names = selection.chosen_outcomes(self.posterior, outcome)
        return {name: self.outcomes[name] for name in names}

    def classify(self, new: Any) -> pd.DataFrame:
        advice.refuse_bands(self.partition, "take no new ones")
        table = newcomers.classify(self.posterior, self.partition.clusters, new)
        probabilities = table.to_numpy()
        outsiders = table.index[probabilities[:, : self.k].sum(axis=1) < 0.5]
        if len(outsiders):
            warn(
                f"{table.index.name} {listed(outsiders)} is probably in none of the classes. Its "
                "row only says which is the nearest.",
                DataWarning,
            )
        given_a_class = self.partition.given_a_class(probabilities)
        return pd.DataFrame(given_a_class, table.index, self.classification.numbers)

    def classifier(self, *, has_follow_up: bool) -> Callable[[Any], pd.DataFrame]:
        advice.refuse_bands(self.partition, "take no new ones")
        posterior = self.posterior
        # Each draw of a fit to so many subjects says nearly the same.
        is_large = posterior.model.n_subjects >= _MANY_SUBJECTS
        draws, owners = self.partition.whole_draws(_FEW_DRAWS if is_large else _SOME_DRAWS)
        return partial(
            newcomers.classify_in_draws,
            posterior,
            draws,
            owners,
            self.k,
            has_follow_up=has_follow_up,
        )

    def membership(self, reference: int) -> LogOdds:
        return drawn_log_odds(self.partition, reference)

    def hazards(self, needed_by: str) -> ClassHazards:
        return drawn_hazards(self.partition, needed_by)

    def subject_rows(self, data: Any) -> SubjectRows:
        advice.refuse_bands(self.partition, "have no likelihood of their own")
        return self.posterior.partitions.subject_rows(data)

    def densities(self, *, with_event: bool = True) -> SampledDensities:
        return self._densities if with_event else self._densities.without_event

    @cached_property
    def _densities(self) -> SampledDensities:
        return SampledDensities.of(self.partition)

    def blocks(self) -> list[Block]:
        return [
            finding_with_offer(self.partition, self.outcomes),
            class_lines(self),
            *self.tables(),
        ]

    @property
    def finding(self) -> str:
        return finding(self.partition, self.outcomes)

    def tables(self) -> list[Block]:
        return class_tables(self, self.partition)

    @property
    def standing(self) -> Standing:
        return self.partition.standing

    @property
    def event_columns(self) -> list[str]:
        event = self.posterior.model.event
        return [] if event is None else event.response.columns()

    @property
    def has_survival_curves(self) -> bool:
        event = self.posterior.model.event
        return event is not None and not event.refusal and not self.partition.is_banded

    @property
    def caveat(self) -> str:
        return self.partition.standing.caveat

    @property
    def legend_title(self) -> str | None:
        return self.partition.standing.legend_title

    @property
    def continuum(self) -> Posterior | None:
        is_timed = all(outcome.time_axis is not None for outcome in self.outcomes.values())
        is_undivided = self.k == 1 and self.partition.k_source is KSource.DATA
        return self.posterior if is_timed and is_undivided else None

    @property
    def instead_of_classes(self) -> str:
        return advice.instead_of_classes(self.partition)

    @property
    def reported_draws(self) -> Draws:
        """The stored draws of the printed shares and means."""
        named = {}
        if self.k > 1:
            for h, draws in enumerate(self.partition.share_draws.T):
                named[f"share of {class_phrase(h)}"] = draws
        for name, outcome in self.outcomes.items():
            for (h, time), draws in outcome.reported_means.items():
                whose = f" of {class_phrase(h)}" if self.k > 1 else ""
                mean = f"mean{whose} at {time_text(outcome.axis(None).name, time)}"
                named[self.posterior.model.named(label(name), mean)] = draws
            if (terms := outcome.class_covariates) and not self.partition.is_banded:
                effects = outcome.class_coefficients(terms).draws
                for (h, term), draws in zip(product(range(self.k), terms), effects, strict=True):
                    where = f" in {class_phrase(h)}" if self.k > 1 else ""
                    effect = f"{term_label(term)}{where}"
                    named[self.posterior.model.named(label(name), effect)] = draws
        by_chain = self.posterior.samples.by_chain
        return Draws({name: by_chain(draws) for name, draws in named.items()})
