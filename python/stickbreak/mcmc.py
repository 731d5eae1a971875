"""Samplers for a model of your own, and diagnostics for any draws with a row per chain."""

import numpy as np
from numpy.typing import ArrayLike

from stickbreak import _core
from stickbreak._base.checks import choice, numbers_in
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._custom import gibbs, metropolis
from stickbreak._posterior.chains import Chains

__all__ = ["Chains", "autocorrelation", "ess", "gibbs", "metropolis", "r_hat"]

_ESS = {"bulk": _core.ess_bulk, "tail": _core.ess_tail, "mean": _core.ess_mean}


@names_its_keywords
def ess(x: ArrayLike, kind: str = "bulk") -> float:
    """The effective sample size of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

    Parameters
    ----------
    x : array
        Of shape (chains, draws).
    kind : {"bulk", "tail", "mean"}
        Of the ranks, of the 5% and 95% quantiles, or of the mean.

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np, stickbreak as sb
    >>> 3500 < sb.mcmc.ess(np.random.default_rng(1).normal(size=(4, 1000))) < 4500
    True
    """
    return _ESS[choice("kind", kind, _ESS)](_chains(x))


@names_its_keywords
def r_hat(x: ArrayLike) -> float:
    """The rank-normalised split R-hat.

    Parameters
    ----------
    x : array
        Of shape (chains, draws).

    Returns
    -------
    float

    Examples
    --------
    >>> import numpy as np, stickbreak as sb
    >>> round(sb.mcmc.r_hat(np.random.default_rng(1).normal(size=(4, 1000))), 2)
    1.0
    """
    return _core.r_hat(_chains(x))


@names_its_keywords
def autocorrelation(x: ArrayLike) -> Floats:
    """Each chain's autocorrelation.

    Parameters
    ----------
    x : array
        One chain, or an array of shape (chains, draws).

    Returns
    -------
    ndarray
        Shaped like ``x``, for the lags 0, 1, 2 and so on.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.mcmc.autocorrelation([1, -1, 1, -1]).round(2).tolist()
    [1.0, -0.75, 0.5, -0.25]
    """
    return _core.autocorrelation(_chains(x)).reshape(np.shape(x))


def _chains(x: ArrayLike) -> Floats:
    chains = np.atleast_2d(numbers_in("x", x))
    if chains.ndim != 2 or chains.shape[1] < 4:
        raise InputError(
            f"x must have a row per chain and at least 4 draws, but its shape is {chains.shape}."
        )
    return chains
