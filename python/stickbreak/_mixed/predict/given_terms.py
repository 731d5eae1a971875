"""The group terms after the first, whose effects the core takes as given in each draw."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stickbreak._base.checks import require_memory
from stickbreak._base.types import Floats, Integers, Labels, Singles
from stickbreak._mixed.model.groupings import combined
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.sample.samples import Samples


@dataclass(frozen=True)
class GivenTerm:
    """A group term whose effects are given, by draw, unit and effect."""

    varying: Floats
    units: Labels
    effects: Singles

    def take(self, rows: Integers) -> "GivenTerm":
        return replace(self, varying=self.varying[rows], units=self.units[rows])


def other_terms(
    model: Model,
    samples: Samples,
    draws: Integers,
    table: pd.DataFrame,
    *,
    seed: int = 0,
    apart: bool = True,
    all_new: bool = False,
) -> list[GivenTerm]:
    """In some stored draws. A new level's effects are drawn from their prior; unless they must be
    ``apart``, all new levels share them.
    """
    if len(samples.terms) == 1:
        return []
    matrices = model.design.matrices(table)
    given_terms = []
    for term in range(1, len(samples.terms)):
        subjects = model.design.groups[term].subjects
        # The units are the fitted levels that these rows have, and then the new ones.
        units = np.full(len(table), -1) if all_new else subjects.find(table)
        is_new = units < 0
        fitted_levels, units[~is_new] = np.unique(units[~is_new], return_inverse=True)
        new_levels = np.zeros(is_new.sum(), np.intp)
        if apart:
            new_levels = combined(*(table[name].to_numpy()[is_new] for name in subjects.levels))
        units[is_new] = len(fitted_levels) + new_levels

        new_effects = _draw_effects(
            samples.terms[term].within_cov[draws],
            n_levels=new_levels.max(initial=-1) + 1,
            rng=np.random.default_rng([seed, term]),
            name=subjects.name,
        )
        fitted_effects = samples.stored_effects(term, draws)[:, fitted_levels].transpose(1, 2, 0)
        # The core goes through one unit's draws at a time, so these lie together in memory.
        by_unit = np.ascontiguousarray(np.concatenate([fitted_effects, new_effects]), np.float32)
        varying = model.coordinates.scale * model.coordinates.varying(matrices, term)
        given_terms.append(GivenTerm(varying, units.astype(np.uint32), by_unit.transpose(2, 0, 1)))
    return given_terms


def _draw_effects(covs: Floats, *, n_levels: int, rng: np.random.Generator, name: str) -> Floats:
    """Level by effect by draw, given each draw's covariance."""
    shape = (n_levels, *covs.shape[:2])
    what = f"the effects of {n_levels:,} new levels of {name}"
    require_memory(24.0 * np.prod(shape, dtype=float), what, "Pass fewer rows.")
    values, vectors = np.linalg.eigh(covs)
    noise = rng.normal(size=shape) * np.sqrt(np.maximum(values, 0))
    return np.asarray(np.einsum("dij,udj->uid", vectors, noise))
