"""Draws as the core takes them after a fit: effects whitened, all else in data units."""

from dataclasses import dataclass

import numpy as np

from stickbreak._bayes import parameters
from stickbreak._bayes.model import Model
from stickbreak._bayes.samples import Samples
from stickbreak._types import Floats, Integers, Labels


@dataclass(frozen=True)
class Posterior:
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

    @classmethod
    def of(cls, model: Model, samples: Samples, draws: Integers) -> "Posterior":
        """``draws`` must be rising."""
        listed = samples.clusters_of(draws)
        return cls(
            coefficients=np.column_stack(
                [parameters.coefficients(model, samples)[draws], np.ones(len(draws))]
            ),
            within_cov=samples.within_cov[draws],
            base_mean=-samples.measure_mean[draws],
            base_cov=samples.base_cov[draws],
            n_clusters=samples.n_clusters[draws],
            atoms=samples.atoms[listed],
            weights=samples.weights[listed],
        )
