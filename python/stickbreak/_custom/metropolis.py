"""Metropolis-Hastings on a user's log density."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._custom.running import ParameterLayout, generators, read_starts, run
from stickbreak._posterior.chains import Chains
from stickbreak._posterior.sampling import Settings


@names_its_keywords
def metropolis(
    log_density: Callable[[Any], Any],
    start: Any,
    *,
    proposal: Any = "joint",
    step: float = 1.0,
    names: Sequence[str] | None = None,
    starts: Any = None,
    chains: int = 4,
    draws: int = 5000,
    warmup: int = 2000,
    thin: int = 1,
    seed: int | None = None,
    progress: bool | str = "auto",
) -> Chains:
    """Sample any density that is known up to a constant.

    Parameters
    ----------
    log_density : function
        Of a point shaped like ``start``. It returns ``-inf`` outside the support.
    start : number, array or dict of these
        Where the chains begin.
    proposal : "joint", "coordinates", distribution or function
        A random walk on all coordinates at once, or on each in turn; both are tuned in warm-up,
        from ``step``. A continuous SciPy distribution, or anything with its ``rvs`` and ``logpdf``,
        gives independent proposals. A function ``(point, rng)`` returns a new point and
        ``log q(point | new) - log q(new | point)``.
    step : float
        The first size of a random walk's steps.
    names : list of str, optional
        One for each number in ``start``.
    starts : list, optional
        A start for each chain. Far apart, they make R-hat a sharper test.
    chains, draws, warmup, thin, seed, progress
        As in ``stickbreak.bayes``.

    Returns
    -------
    Chains

    Examples
    --------
    >>> import stickbreak as sb
    >>> chains = sb.mcmc.metropolis(lambda x: -0.5 * (x - 3) ** 2, 0.0, names=["mu"], seed=1)
    >>> round(float(chains["mu"].mean()))
    3
    """
    settings = Settings.checked(chains, warmup, draws, thin, threads=1, seed=seed)
    step = number("step", step, 0)
    layout, points = read_starts(start, starts, names, settings.chains)
    if not callable(log_density):
        raise InputError(f"log_density must be a function, not {quoted(log_density)}.")
    target = _Target(layout, log_density, proposal, generators(settings))
    for point in points:
        if target.log_density(point) == -math.inf:
            raise InputError(
                f"log_density is -inf at the start {quoted(layout.point(point))}. Start inside "
                "its support."
            )
    walks = {"joint": _core.Kernel.Joint(step), "coordinates": _core.Kernel.Coordinates(step)}
    is_walk = isinstance(proposal, str) and proposal in walks
    if not (is_walk or target.is_independent or callable(proposal)):
        raise InputError(
            "proposal must be 'joint', 'coordinates', a continuous SciPy distribution or a "
            f"function (point, rng), not {quoted(proposal)}."
        )
    if target.is_independent and not all(math.isfinite(target.log_proposal(p)) for p in points):
        raise InputError("the proposal's density is 0 at the start, so the chain could not leave.")
    kernel = walks[proposal] if is_walk else _core.Kernel.Proposed()
    return run("Metropolis-Hastings", target, kernel, layout, points, settings, progress)


@dataclass(frozen=True)
class _Target:
    """The core calls ``log_density`` and ``propose``."""

    layout: ParameterLayout
    density: Callable[[Any], Any]
    proposal: Any
    rngs: list[np.random.Generator]

    @property
    def is_independent(self) -> bool:
        return hasattr(self.proposal, "rvs") and hasattr(self.proposal, "logpdf")

    def log_density(self, flat: Floats) -> float:
        return self._logarithm("log_density", self.density(self.layout.point(flat)), flat)

    def log_proposal(self, flat: Floats) -> float:
        return float(np.sum(self.proposal.logpdf(flat)))

    def propose(self, chain: int, flat: Floats) -> tuple[Floats, float]:
        if self.is_independent:
            new = np.ravel(self.proposal.rvs(random_state=self.rngs[chain])).astype(np.float64)
            if new.shape != flat.shape:
                raise InputError(
                    f"the proposal draws {len(new)} numbers, but the start has {len(flat)}."
                )
            return new, self.log_proposal(flat) - self.log_proposal(new)
        made = self.proposal(self.layout.point(flat), self.rngs[chain])
        if not (isinstance(made, tuple) and len(made) == 2):
            raise InputError(
                f"the proposal must return (new point, log ratio), not {quoted(made)}. The ratio "
                "of a symmetric proposal is 0."
            )
        point, log_ratio = made
        new = self.layout.flat(point, "the proposed point")
        return new, self._logarithm("the proposal's log ratio", log_ratio, flat)

    def _logarithm(self, source: str, value: Any, flat: Floats) -> float:
        array = np.asarray(value)
        if array.size != 1 or array.dtype.kind not in "iuf" or not array.item() < math.inf:
            raise InputError(
                f"{source} is {quoted(value)} at {quoted(self.layout.point(flat))}. It must be one "
                "number, and -inf outside the support."
            )
        return float(array.item())
