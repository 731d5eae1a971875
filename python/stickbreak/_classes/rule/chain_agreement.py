"""Whether the chains have found the same classes, and the same parameters."""

import numpy as np

from stickbreak._base.types import Floats, Labels, Mask
from stickbreak._mixed.posterior.parameters import is_auxiliary
from stickbreak._posterior import Draws

# Two chains disagree if the shares of their draws in which something holds differ by this much.
# Chains that differ by less pass between both answers, and their pooled draws weigh these.
_OPPOSED = 0.8
# They may do so on this share of the pairs of subjects, as on those near a border.
_MOST_DISPUTED_PAIRS = 0.05
# A chain with fewer draws is pooled with its neighbours.
_MIN_DRAWS = 10
# Chains with an R-hat above this sit in different places.
_MOST_R_HAT = 1.1
# In a short run, slow mixing alone takes R-hat up to 1 plus this over the draws of a chain,
_SLOWNESS = 25
# or this, for the parameters of the mixture's make-up.
_AUXILIARY_SLOWNESS = 100
# Both grow with the square of the subjects beyond so many. In a large study, chains that agree on
# every class still differ for long on how to cut it into clusters.
_MANY_SUBJECTS = 500


def parameters_disagree(draws: Draws, n_subjects: int) -> bool:
    slowness = np.where([is_auxiliary(name) for name in draws], _AUXILIARY_SLOWNESS, _SLOWNESS)
    growth = max(n_subjects / _MANY_SUBJECTS, 1) ** 2
    limits = np.maximum(_MOST_R_HAT, 1 + growth * slowness / draws.shape[1])
    return bool((draws.summary()["r_hat"] > limits).any())


def classes_disagree(n_chains: int, counts: Labels, classes: Labels) -> bool:
    """On whether there are several classes, or on which subjects share one.

    The draws run chain after chain. ``counts`` has each one's number of classes, and ``classes``
    some subjects' class in each. A single chain is compared with itself, half against half.
    """
    n_runs = max(min(n_chains, len(counts) // _MIN_DRAWS), min(2, len(counts)))

    def range_over_chains(holds: Mask) -> Floats:
        shares = [run.mean(axis=0) for run in np.array_split(holds, n_runs)]
        return np.asarray(np.ptp(shares, axis=0))

    is_disputed = range_over_chains(classes[:, :, None] == classes[:, None]) >= _OPPOSED
    return bool(
        range_over_chains(counts > 1) >= _OPPOSED or is_disputed.mean() > _MOST_DISPUTED_PAIRS
    )
