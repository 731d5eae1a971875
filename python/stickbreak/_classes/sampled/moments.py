"""The mean and the variance of the random effects of each class's members."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._posterior import Clusters

# Each draw has all the members, so few draws suffice.
_MAX_DRAWS = 50
# Subjects times draws.
_MAX_ROWS = 10**6


@dataclass(frozen=True)
class MemberMoments:
    """The last axis has directions that follow the term's columns, and along which squares add up
    to a curve's mean square.
    """

    # Class by direction.
    means: Floats
    variances: Floats
    # Class by draw by direction. A class without members in a draw has its overall moments.
    drawn_means: Floats
    drawn_variances: Floats

    @classmethod
    def of(cls, posterior: OutcomePosterior, clusters: Clusters, k: int) -> "MemberMoments":
        effects = _members_effects(posterior, clusters)
        by_class = effects.groupby("class")
        means = by_class.mean().reindex(range(k), fill_value=0.0).to_numpy()
        variances = by_class.var(ddof=0).reindex(range(k), fill_value=0.0).to_numpy()
        by_draw = effects.groupby(["class", "draw"])
        draws = effects.index.unique("draw")
        cells = pd.MultiIndex.from_product([pd.RangeIndex(k), draws])

        def filled(drawn: pd.DataFrame, overall: Floats) -> Floats:
            values = drawn.reindex(cells).to_numpy().reshape(k, len(draws), -1)
            return np.where(np.isnan(values), overall[:, None], values)

        return cls(
            means=means,
            variances=variances,
            drawn_means=filled(by_draw.mean(), means),
            drawn_variances=filled(by_draw.var(ddof=0), variances),
        )


def _members_effects(posterior: OutcomePosterior, clusters: Clusters) -> pd.DataFrame:
    """A row for each subject in each of some draws, by its class there."""
    effects = posterior.samples.first.effects
    n_draws = max(min(_MAX_DRAWS, _MAX_ROWS // len(clusters._labels)), 1)
    places = evenly(np.arange(len(effects)), n_draws)
    drawn = clusters._partitions
    owners = clusters._owners[drawn.starts[places, None] + drawn.labels[places]]
    draws = np.repeat(np.arange(len(places)), owners.shape[1])
    index = pd.MultiIndex.from_arrays([owners.ravel(), draws], names=["class", "draw"])
    coordinates = posterior.model.coordinates
    metric = coordinates.scale * coordinates.metric()
    return pd.DataFrame(effects[places].reshape(owners.size, -1) @ metric.T, index)
