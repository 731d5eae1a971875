"""From a table of parameters to the sites' effects, and their part in a new subject's density."""

from dataclasses import replace

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Design
from stickbreak._mixed.maximum.latent.model import LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.outcome import CoreOutcome, LatentOutcome
from stickbreak._mixed.maximum.latent.site_effects import SiteEffects
from stickbreak._mixed.maximum.rows import ModelRows

# Of the classes' means, for the differences of their scores.
_STEP = 1e-4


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
    model: LatentModel, table: Floats, probabilities: Floats, earlier: tuple[SiteEffects, ...]
) -> tuple[tuple[SiteEffects, ...], float]:
    """By outcome, and how far they have moved in standard errors of one subject's estimate."""
    assert model.sampling is not None
    problem = model.problem(sites=earlier)
    effects = []
    moves = []
    for place, outcome in enumerate(model.outcomes):
        by_class = _derivatives(problem, problem.outcomes[place], outcome, table)
        scores, informations = (np.einsum("ih,ih...->i...", probabilities, x) for x in by_class)
        before = earlier[place].of_subjects if earlier else np.zeros_like(scores)
        at_zero = scores + (informations @ before[..., None])[..., 0]
        effects.append(SiteEffects.estimate(model.sampling, at_zero, informations))
        steps = effects[-1].of_subjects - before
        moves.append(np.einsum("ia,iab,ib->", steps, informations, steps) / len(steps))
    return tuple(effects), float(np.sqrt(max(moves)))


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
    widening = np.eye(means.shape[1]) + informations @ covariances
    gains = scores[..., None, :] @ covariances @ np.linalg.solve(widening, scores[..., None])
    return part, (gains[..., 0, 0] - np.linalg.slogdet(widening).logabsdet) / 2
