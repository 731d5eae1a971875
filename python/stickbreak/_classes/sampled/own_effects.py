"""How each subject's visits bear on its own level and trend, in each class of a posterior."""

from dataclasses import replace

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Integers, Labels
from stickbreak._classes.source import MOST_OWN_EFFECTS, OwnEffects
from stickbreak._design import Group
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.pointwise import fitted_subjects, with_whole_subjects


def own_effects(
    posterior: Posterior, draws: Integers, owners: Labels, k: int, threads: int
) -> list[OwnEffects]:
    """Of each outcome, and last of any event. ``owners`` has the class of each drawn cluster."""
    n_subjects = posterior.model.n_subjects
    given, _ = fitted_subjects(posterior, draws, np.arange(n_subjects))
    visits = with_whole_subjects(given, posterior, draws, "row").visits
    effects = []
    for model, outcome in zip(posterior.model.parts, visits.outcomes, strict=True):
        group = model.design.groups[0]
        n_joined = outcome[1].rows.varying.shape[1] - len(group.columns)
        columns, n_random = _leading_columns(group, n_joined)
        alone = replace(visits, outcomes=[outcome])
        table = _core.class_derivatives(alone, owners, k, columns, threads)
        table = table.reshape(n_subjects, len(draws), k, 1 + len(columns), len(columns))
        effects.append(OwnEffects(table[..., 0, :], table[..., 1:, :], n_random))
    return effects


def _leading_columns(group: Group, n_joined: int) -> tuple[list[int], int]:
    """The subjects' unpenalised columns, then the clusters' others; and how many the first are.
    The group's columns follow those of any further terms that were joined to it.
    """
    places: dict[str, int] = {}
    for part in filter(None, [group.by_subject, group.by_cluster]):
        for place, name in enumerate(part.effects, n_joined + part.start):
            places.setdefault(name, place)
    n_own = 0 if group.by_subject is None else len(group.by_subject.effects)
    columns = list(places.values())
    columns[n_own:n_own] = range(n_joined)
    return columns[:MOST_OWN_EFFECTS], min(n_own + n_joined, MOST_OWN_EFFECTS)
