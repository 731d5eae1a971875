"""Draws as the core takes them after a fit: effects whitened, all else in data units."""

from dataclasses import dataclass, field

import numpy as np

from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior import parameters
from stickbreak._mixed.sample.samples import Samples


@dataclass(frozen=True)
class PopulationDraws:
    """In a draw, effects are normal around an atom or, with the weight left, a base draw.

    The last coefficient is 1, for the offset.
    """

    coefficients: Floats
    within_cov: Floats
    base_mean: Floats
    base_cov: Floats
    n_clusters: Labels
    atoms: Floats
    weights: Floats
    subject_widths: tuple[int, int] = (0, 0)
    # Empty unless the clusters differ in spread.
    new_spreads: Floats = field(default_factory=lambda: np.empty((0, 0)))
    spreads: Floats = field(default_factory=lambda: np.empty((0, 0)))
    # Each is empty if the model lacks it.
    curve_loadings: Floats = field(default_factory=lambda: np.empty((0, 0)))
    scale_df: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, model: Model, samples: Samples, draws: Integers) -> "PopulationDraws":
        """``draws`` must be rising."""
        drawn = samples.first
        listed = drawn.clusters_of(draws)
        specification = model.specification
        spreads_vary = specification.spreads.vary
        part = None if model.group is None else model.group.by_subject
        coefficients = parameters.coefficients(model, samples)[draws]
        return cls(
            coefficients=np.column_stack([coefficients, np.ones(len(draws))]),
            within_cov=drawn.within_cov[draws],
            base_mean=-drawn.measure_mean[draws],
            base_cov=drawn.base_cov[draws],
            n_clusters=drawn.n_clusters[draws],
            atoms=drawn.atoms[listed],
            weights=drawn.weights[listed],
            subject_widths=(0, 0) if part is None else (len(part.effects), part.penalised),
            new_spreads=drawn.new_spreads[draws] if spreads_vary else drawn.new_spreads[:0],
            spreads=drawn.spreads[listed] if spreads_vary else drawn.spreads[:0],
            curve_loadings=drawn.curve_loadings[draws if specification.learns_curves else slice(0)],
            scale_df=drawn.scale_df[draws if specification.has_scales else slice(0)],
        )

    @classmethod
    def without_effects(cls, coefficients: Floats) -> "PopulationDraws":
        n_draws = len(coefficients)
        return cls(
            coefficients=coefficients,
            within_cov=np.empty((n_draws, 0, 0)),
            base_mean=np.empty((n_draws, 0)),
            base_cov=np.empty((n_draws, 0, 0)),
            n_clusters=np.zeros(n_draws, np.uint32),
            atoms=np.empty((0, 0)),
            weights=np.empty(0),
        )
