"""Draws of the random measure from which the clusters' centres come."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stickbreak._base.spacing import starts_of
from stickbreak._mixed.posterior.outcome import OutcomePosterior


class MeasureDraws(NamedTuple):
    """As ``BayesFit.measure_draws`` explains."""

    atoms: pd.DataFrame
    weights: "pd.Series[float]"
    base_mean: pd.DataFrame
    base_cov: pd.DataFrame


def measure_draws(outcome: OutcomePosterior) -> MeasureDraws:
    drawn = outcome.samples.first
    names = outcome.group("measure_draws").each_part[0].effects
    to_user = outcome.model.to_effects(names)
    counts = drawn.n_clusters.astype(np.intp)
    draws = np.repeat(np.arange(len(counts)), counts)
    clusters = np.arange(len(draws)) - starts_of(counts)[draws]
    index = pd.MultiIndex.from_arrays([draws, clusters], names=["draw", "atom"])
    covs = (to_user @ drawn.base_cov @ to_user.T).reshape(-1, len(names))
    by_term = pd.MultiIndex.from_product([range(len(counts)), names], names=["draw", "term"])
    return MeasureDraws(
        atoms=pd.DataFrame(drawn.atoms @ to_user.T, index, names),
        weights=pd.Series(drawn.weights, index, name="weight", copy=True),
        base_mean=pd.DataFrame(-drawn.measure_mean @ to_user.T, columns=names).rename_axis("draw"),
        base_cov=pd.DataFrame(covs, by_term, names),
    )
