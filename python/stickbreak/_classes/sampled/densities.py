"""The density of each subject's visits in each class of a posterior, and its derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._classes.sampled.partition import ClassPartition
from stickbreak._classes.source import MAX_OWN_EFFECTS, ClassDensities, OwnEffects
from stickbreak._design import Group
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.pointwise import Pointwise, fitted_subjects, with_whole_subjects

# Subjects times classes times draws. The draws are as many as fit, within the two limits below.
_MAX_DENSITIES = 3_000_000
# Fewer would say little about the uncertainty of the classes.
_MIN_DRAWS = 20
# More would hardly change it.
_MAX_DRAWS = 100


@dataclass(frozen=True, eq=False)
class SampledDensities(ClassDensities):
    """``owners`` has the class of each cluster of the ``draws``."""

    posterior: Posterior
    k: int
    draws: Integers
    owners: Labels

    @classmethod
    def of(cls, partition: ClassPartition) -> "SampledDensities":
        affordable = _MAX_DENSITIES // (partition.posterior.model.n_subjects * partition.k)
        draws, owners = partition.whole_draws(int(np.clip(affordable, _MIN_DRAWS, _MAX_DRAWS)))
        return cls(partition.posterior, partition.k, draws, owners)

    @cached_property
    def without_event(self) -> "SampledDensities":
        return replace(self, posterior=self.posterior.without_event())

    @property
    def draw_scale(self) -> float:
        return 1.0

    @cached_property
    def values(self) -> Floats:
        table = _core.class_densities(self._subjects, self.owners, self.k, self.posterior.threads)
        return table.reshape(self._shape)

    @cached_property
    def own_effects(self) -> list[OwnEffects]:
        visits = self._subjects.visits
        threads = self.posterior.threads
        effects = []
        for model, (population, own) in zip(
            self.posterior.model.parts, visits.outcomes, strict=True
        ):
            group = model.design.groups[0]
            n_joined = own.rows.varying.shape[1] - len(group.columns)
            columns, n_random = leading_columns(group, n_joined)
            alone = replace(visits, outcomes=[(population, own)])
            table = _core.class_derivatives(alone, self.owners, self.k, columns, threads)
            table = table.reshape(*self._shape, 1 + len(columns), len(columns))
            effects.append(OwnEffects(table[..., 0, :], table[..., 1:, :], n_random))
        return effects

    @property
    def _shape(self) -> tuple[int, int, int]:
        return self.posterior.model.n_subjects, len(self.draws), self.k

    @cached_property
    def _subjects(self) -> Pointwise:
        everyone = np.arange(self.posterior.model.n_subjects)
        subjects, _ = fitted_subjects(self.posterior, self.draws, everyone)
        return with_whole_subjects(subjects, self.posterior, self.draws, "row")


def leading_columns(group: Group, n_joined: int) -> tuple[list[int], int]:
    """The subjects' unpenalised columns, then the clusters' others; and how many the first are.
    The group's columns follow those of any further terms that were joined to it.
    """
    places: dict[str, int] = {}
    for part in filter(None, [group.by_subject, group.by_cluster]):
        for place, name in enumerate(part.effects, n_joined + part.start):
            places.setdefault(name, place)
    n_own = 0 if group.by_subject is None else len(group.by_subject.effects)
    of_group = list(places.values())
    columns = [*of_group[:n_own], *range(n_joined), *of_group[n_own:]]
    return columns[:MAX_OWN_EFFECTS], min(n_own + n_joined, MAX_OWN_EFFECTS)
