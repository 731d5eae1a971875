"""Whether the chains have reached the same parameters."""

from stickbreak import _core
from stickbreak._mixed.posterior.parameters import is_auxiliary
from stickbreak._posterior import Draws


def parameters_disagree(draws: Draws, n_subjects: int) -> bool:
    r_hats = draws.summary()["r_hat"].tolist()
    are_auxiliary = [is_auxiliary(name) for name in draws]
    return _core.parameters_disagree(r_hats, are_auxiliary, draws.shape[1], n_subjects)
