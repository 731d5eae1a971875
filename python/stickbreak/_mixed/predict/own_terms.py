"""Further group terms that are a subject's own, joined to the first to be integrated out."""

from dataclasses import dataclass, replace

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.model.groupings import is_nested
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.predict.given_terms import GivenTerm
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import Visits
from stickbreak._mixed.sample.samples import Samples


@dataclass(frozen=True)
class _OwnTerm:
    """A term whose every level belongs to one subject. ``slots`` numbers each row's level among
    those of its subject.
    """

    given: GivenTerm
    slots: Integers
    cov: Floats

    @property
    def n_slots(self) -> int:
        return int(self.slots.max()) + 1

    @property
    def width(self) -> int:
        return self.n_slots * int(self.given.varying.shape[1])

    @property
    def columns(self) -> Floats:
        in_slot = np.eye(self.n_slots)[self.slots]
        by_slot: Floats = in_slot[:, :, None] * self.given.varying[:, None, :]
        return by_slot.reshape(-1, self.width)


def with_own_terms(
    model: Model,
    samples: Samples,
    draws: Integers,
    outcome: tuple[PopulationDraws, Visits],
    by: str,
) -> tuple[PopulationDraws, Visits]:
    """The same model in some stored draws, with the subjects' own terms as a part of the first.

    A subject that is left out must take all its effects along. For a row that only steadies the
    estimate, so it is done where it is cheap: for the terms that have one level per subject.
    """
    population, visits = outcome
    subjects = visits.rows.subjects
    own: dict[int, _OwnTerm] = {}
    # What an event's hazard takes from the subjects' levels is no term of its own model.
    for place, given in enumerate(visits.given_terms[: len(model.design.groups) - 1], 1):
        if is_nested(given.units.astype(np.intp), subjects.astype(np.intp)):
            cov = samples.terms[place].within_cov[draws]
            own[place] = _OwnTerm(given, _slots(given.units, subjects), cov)
    if by == "row":
        own = {place: term for place, term in own.items() if term.n_slots == 1}
    if own and model.specification.has_scales:
        if by == "row":
            return population, visits
        raise InputError(
            f"a subject's scale does not apply to {model.design.groups[min(own)].text}, so the two "
            "cannot be integrated out together. Leave out rows, with by='row'."
        )
    width = visits.rows.varying.shape[1] + sum(term.width for term in own.values())
    if width > _core.MAX_EFFECTS and by == "subject":
        groups = model.design.groups
        raise InputError(
            f"leaving one {groups[0].name} out means integrating over its {width:,} effects in "
            f"{listed(groups[place].text for place in (0, *own))}, and at most "
            f"{_core.MAX_EFFECTS} are possible. Leave out rows, with by='row'."
        )
    if width > _core.MAX_EFFECTS or not own:
        return population, visits
    for term in own.values():
        for _ in range(term.n_slots):
            population = _with_leading_effects(population, term.cov)
    columns = [term.columns for term in reversed(own.values())]
    rows = replace(visits.rows, varying=np.hstack([*columns, visits.rows.varying]))
    shared = [term for place, term in enumerate(visits.given_terms, 1) if place not in own]
    return population, replace(visits, rows=rows, given_terms=shared)


def _slots(levels: Labels, subjects: Labels) -> Integers:
    owners = np.zeros(int(levels.max()) + 1, np.intp)
    owners[levels] = subjects
    order = np.argsort(owners, kind="stable")
    slots = np.empty_like(order)
    slots[order] = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return slots[levels]


def _with_leading_effects(population: PopulationDraws, cov: Floats) -> PopulationDraws:
    """They are independent of the others, and have mean 0 and the same ``cov`` in all clusters."""
    added = cov.shape[1]
    unpenalised, penalised = population.subject_widths
    before = ((0, 0), (added, 0))

    def widened(spreads: Floats, leading: Floats) -> Floats:
        """A row has the ratio of σ², the variance of a smooth, and then the covariance."""
        if not population.new_spreads.size:
            return spreads
        own = spreads[:, 2:].reshape(len(spreads), unpenalised, unpenalised)
        return np.hstack([spreads[:, :2], block_diagonal([leading, own]).reshape(len(own), -1)])

    return replace(
        population,
        within_cov=block_diagonal([cov, population.within_cov]),
        base_mean=np.pad(population.base_mean, before),
        base_cov=block_diagonal([np.zeros_like(cov), population.base_cov]),
        atoms=np.pad(population.atoms, before),
        subject_widths=(added + unpenalised, penalised),
        curve_loadings=np.pad(population.curve_loadings, ((0, 0), (added * penalised, 0))),
        new_spreads=widened(population.new_spreads, cov),
        spreads=widened(population.spreads, np.repeat(cov, population.n_clusters, axis=0)),
    )
