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

    @classmethod
    def of(cls, model: Model, samples: Samples, draws: Integers) -> "PopulationDraws":
        """``draws`` must be rising."""
        listed, varies = samples.first.clusters_of(draws), model.specification.spreads.vary
        part = None if model.group is None else model.group.by_subject
        return cls(
            coefficients=np.column_stack(
                [parameters.coefficients(model, samples)[draws], np.ones(len(draws))]
            ),
            within_cov=samples.first.within_cov[draws],
            base_mean=-samples.first.measure_mean[draws],
            base_cov=samples.first.base_cov[draws],
            n_clusters=samples.first.n_clusters[draws],
            atoms=samples.first.atoms[listed],
            weights=samples.first.weights[listed],
            subject_widths=(0, 0) if part is None else (len(part.effects), part.penalised),
            new_spreads=samples.first.new_spreads[draws if varies else slice(0)],
            spreads=samples.first.spreads[listed if varies else slice(0)],
        )
