"""From a table of parameters to the sites' effects, and their part in a new subject's density."""

from dataclasses import replace

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Design
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._mixed.maximum.latent.model import LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.outcome import CoreOutcome, LatentOutcome
from stickbreak._mixed.maximum.latent.site_effects import SiteEffects
from stickbreak._mixed.maximum.rows import ModelRows

# Of the classes' means, for the differences of their scores.
_STEP = 1e-4
# So many members of a site can agree on wrong classes and a wrong effect.
_ECHOES = 3


def without_sites(design: Design, site: str | None) -> tuple[Design, tuple[str, ...]]:
    """And the effects of the sites' term."""
    of_sites = [group for group in design.groups[1:] if group.name == site]
    others = tuple(group for group in design.groups if not any(group is each for each in of_sites))
    return replace(design, groups=others), tuple(name for each in of_sites for name in each.effects)


def require_site_columns(rows: ModelRows, effects: tuple[str, ...]) -> None:
    if lacking := [name for name in effects if name not in rows.names]:
        raise InputError(
            f"the sites differ in {listed(lacking)}. Add that to the fixed effects too."
        )


def _derivatives(
    problem: LatentProblem, part: CoreOutcome, outcome: LatentOutcome, table: Floats
) -> tuple[Floats, Floats]:
    """Subject by class: the score of a site's effects in one part, and the information."""
    directions = np.zeros((len(outcome.site_effects), table.shape[1]))
    directions[:, part.layout.means] = outcome.site_directions.T
    tables = np.array([table, *(table + _STEP * each for each in directions)])
    alone = replace(problem, outcomes=[part])
    scores = _core.latent_log_densities(alone, tables, directions, 1)[..., 1:]
    falls = (scores[:, :1] - scores[:, 1:]).swapaxes(1, 2) / _STEP
    # Heavy tails and extra zeros can curve a density upwards.
    values, vectors = np.linalg.eigh((falls + falls.mT) / 2)
    return scores[:, 0], vectors * abs(values)[..., None, :] @ vectors.mT


def next_site_effects(
    model: LatentModel, table: Floats, logs: Floats, earlier: tuple[SiteEffects, ...]
) -> tuple[tuple[SiteEffects, ...], float]:
    """By outcome, and how far they have moved in standard errors of one subject's estimate.
    ``logs`` has each subject's log density in each class.
    """
    assert model.sampling is not None
    problem = model.problem(sites=earlier)
    effects = []
    moves = []
    parts = zip(problem.outcomes, model.outcomes, strict=False)
    derivatives = [_derivatives(problem, part, outcome, table) for part, outcome in parts]
    for by_class, each in zip(derivatives, earlier, strict=False):
        logs = logs + _without_an_echo(model.sampling, each, *by_class)
    probabilities = model.probabilities(table, model.covariates, logs)
    for place, by_class in enumerate(derivatives):
        scores, informations = (np.einsum("ih,ih...->i...", probabilities, x) for x in by_class)
        before = earlier[place].of_subjects if earlier else np.zeros_like(scores)
        at_zero = scores + (informations @ before[..., None])[..., 0]
        effects.append(SiteEffects.estimate(model.sampling, at_zero, informations))
        steps = effects[-1].of_subjects - before
        moves.append(np.einsum("ia,iab,ib->", steps, informations, steps) / len(steps))
    return tuple(effects), float(np.sqrt(max(moves)))


def _without_an_echo(
    design: SamplingDesign, effects: SiteEffects, scores: Floats, informations: Floats
) -> Floats:
    """What a subject's log densities gain without a few other members' share of its offset.
    Siblings would otherwise each confirm the class that the other had suggested.
    """
    shares = _ECHOES / np.maximum(np.bincount(design.units)[design.units] - 1, _ECHOES)
    offsets = effects.of_subjects
    steps = -(shares[:, None] * offsets)[:, None]
    falls = (informations @ steps[..., None])[..., 0]
    covariances = shares[:, None, None, None] ** 2 * (offsets.T @ offsets / len(offsets))
    moved = (steps * (scores - falls / 2)).sum(axis=2)
    return np.asarray(moved + _widening_gains(scores - falls, informations, covariances))


def in_sites(
    problem: LatentProblem,
    part: CoreOutcome,
    outcome: LatentOutcome,
    table: Floats,
    effects: SiteEffects,
    sites: Integers,
) -> tuple[CoreOutcome, Floats]:
    """New subjects' rows in their ``sites``, of which −1 is a new one. Then, by subject and class,
    what the rest of a site's uncertainty adds to their log density.
    """
    means = np.vstack([effects.means, np.zeros_like(effects.means[0])])[sites]
    covariances = np.concatenate([effects.covariances, effects.covariance[None]])[sites, None]
    part = part.shifted(means @ outcome.site_directions.T)
    scores, informations = _derivatives(problem, part, outcome, table)
    return part, _widening_gains(scores, informations, covariances)


def _widening_gains(scores: Floats, informations: Floats, covariances: Floats) -> Floats:
    """In log density, if the site's effects vary by these ``covariances`` around the offset."""
    widening = np.eye(scores.shape[-1]) + informations @ covariances
    gains = scores[..., None, :] @ covariances @ np.linalg.solve(widening, scores[..., None])
    return np.asarray((gains[..., 0, 0] - np.linalg.slogdet(widening).logabsdet) / 2)
