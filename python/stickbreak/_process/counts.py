"""The number of clusters: its posterior beside its prior."""

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Labels
from stickbreak._process.laws import Sticks
from stickbreak._process.specification import Urn
from stickbreak.priors import Gamma, Grid

# The prior is worked out up to so many clusters, or to the most that were drawn.
_MAX_CLUSTERS = 500
# The table ends where this much of the prior is left.
_TAIL_PROBABILITY = 1e-6
# Of the quadrature over a gamma prior.
_N_NODES = 1000


def count_table(
    process: Urn | Sticks, concentration: float | Gamma | Grid, n_subjects: int, drawn: Labels
) -> pd.DataFrame:
    largest = min(n_subjects, max(int(drawn.max()), _MAX_CLUSTERS))
    prior = _core.prior_counts(process, concentration_nodes(concentration), n_subjects, largest)
    posterior = np.bincount(drawn, minlength=largest + 1)[1:] / len(drawn)
    index = pd.RangeIndex(1, largest + 1, name="n_clusters")
    needed = max(int(drawn.max()), int(np.searchsorted(prior.cumsum(), 1 - _TAIL_PROBABILITY)) + 1)
    return pd.DataFrame({"prior": prior, "posterior": posterior}, index).iloc[:needed]


def concentration_nodes(prior: float | Gamma | Grid) -> list[tuple[float, float]]:
    """Values of the concentration, each with its probability."""
    if isinstance(prior, Gamma):
        from scipy import special

        lowest = max(special.gammaincinv(prior.shape, 1e-12), 1e-12 * min(prior.rate, 1))
        highest = max(special.gammainccinv(prior.shape, 1e-12), 2 * lowest)
        points = np.geomspace(lowest, highest, 2 * _N_NODES + 1)
        masses = np.diff(special.gammainc(prior.shape, points[2:-1:2]), prepend=0, append=1)
        prior = Grid(points[1::2] / prior.rate, np.maximum(masses, 0))
    if isinstance(prior, Grid):
        return list(zip(prior.values, prior.weights / prior.weights.sum(), strict=True))
    return [(prior, 1.0)]
