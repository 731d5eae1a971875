"""Draws and rows as the core takes them after a fit: effects whitened, all else in data units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._bayes import parameters
from stickbreak._bayes.model import Model
from stickbreak._bayes.samples import Samples
from stickbreak._bayes.specification import Rows
from stickbreak._types import Floats, Integers, Labels


@dataclass(frozen=True)
class Posterior:
    """In a draw, effects are normal around an atom or, with the weight left, a base draw."""

    coefficients: Floats
    error_variance: Floats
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
            coefficients=parameters.coefficients(model, samples)[draws],
            error_variance=model.coordinates.error_scale**2 * samples.error_variance[draws],
            within_cov=samples.within_cov[draws],
            base_mean=-samples.measure_mean[draws],
            base_cov=samples.base_cov[draws],
            n_clusters=samples.n_clusters[draws],
            atoms=samples.atoms[listed],
            weights=samples.weights[listed],
        )


def weighted_rows(model: Model, table: pd.DataFrame, subjects: Integers) -> Rows:
    """Complete rows with their response, each multiplied by the root of its weight."""
    design, roots = model.design, np.sqrt(model.observations.weights(table))
    matrices = design.matrices(table)
    return Rows(
        response=(design.observed(table) - matrices.offset) * roots,
        shared=np.hstack([matrices.fixed, matrices.rough]) * roots[:, None],
        varying=model.coordinates.varying(matrices) * (model.coordinates.scale * roots[:, None]),
        subjects=subjects.astype(np.uint32),
    )
