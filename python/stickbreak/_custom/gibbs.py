"""Gibbs sampling from a user's full conditionals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import listed, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._custom.running import ParameterLayout, generators, read_starts, run
from stickbreak._posterior.chains import Chains
from stickbreak._posterior.sampling import Settings

Conditional = Callable[[dict[str, Any], np.random.Generator], Any]


@names_its_keywords
def gibbs(
    conditionals: Mapping[str, Conditional],
    start: Mapping[str, Any],
    *,
    starts: Any = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    thin: int = 1,
    seed: int | None = None,
    progress: bool | str = "auto",
) -> Chains:
    """Draw each block of parameters in turn, given the others.

    Parameters
    ----------
    conditionals : dict
        For each name a function ``(state, rng)`` that draws a new value. ``state`` has every
        block's latest value, and ``rng`` is the chain's NumPy generator.
    start : dict
        A number or array under each of those names.
    starts, chains, draws, warmup, thin, seed, progress
        As in ``metropolis``.

    Returns
    -------
    Chains

    Examples
    --------
    >>> import stickbreak as sb
    >>> steps = {"a": lambda state, rng: rng.normal(state["b"] / 2)}
    >>> steps["b"] = lambda state, rng: rng.normal(state["a"] / 2)
    >>> list(sb.mcmc.gibbs(steps, {"a": 0, "b": 0}, seed=1))
    ['a', 'b']
    """
    settings = Settings.checked(chains, warmup, draws, thin, threads=1, seed=seed)
    if not (isinstance(conditionals, Mapping) and all(map(callable, conditionals.values()))):
        raise InputError(
            "conditionals must be a dict of functions (state, rng) by name, not "
            f"{quoted(conditionals)}."
        )
    if not isinstance(start, Mapping) or start.keys() != conditionals.keys():
        raise InputError(f"start must be a dict with a value for each of {listed(conditionals)}.")
    layout, points = read_starts(start, starts, None, settings.chains)
    chain_starts = [start] * settings.chains if starts is None else starts
    states = [_copied(chain_start) for chain_start in chain_starts]
    scan = _Scan(layout, conditionals, states, generators(settings))
    return run("Gibbs sampling", scan, _core.Kernel.Gibbs(), layout, points, settings, progress)


def _copied(state: Mapping[str, Any]) -> dict[str, Any]:
    """As NumPy's numbers and arrays."""
    return {name: np.array(value)[()] for name, value in state.items()}


@dataclass(frozen=True)
class _Scan:
    """The core calls ``propose``. A chain's values stay as drawn, so labels stay integers."""

    layout: ParameterLayout
    conditionals: Mapping[str, Conditional]
    states: list[dict[str, Any]]
    rngs: list[np.random.Generator]

    def propose(self, chain: int, flat: Floats) -> tuple[Floats, float]:
        state = self.states[chain]
        for name, conditional in self.conditionals.items():
            drawn = conditional(dict(state), self.rngs[chain])
            state[name] = drawn
            flat[self.layout.places[name]] = self.layout.part(name, drawn, f"the draw of {name!r}")
        return flat, 0.0
