"""The core's draws, pooled over the chains and still in the sampler's coordinates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stickbreak._bayes.model import Model
from stickbreak._types import Floats, Integers, Labels, Mask, Singles


@dataclass(frozen=True)
class Samples:
    """The first axis is the draw, chain after chain. What the model lacks is zero or empty.

    ``atoms``, ``weights`` and ``sizes`` list each draw's clusters in turn. ``labels`` and
    ``effects`` are stored only for the draws in :attr:`stored`. The sums are by chain and subject.
    """

    chains: int
    stride: int
    coefficients: Floats
    error_variance: Floats
    smooth_variances: Floats
    within_cov: Floats
    base_cov: Floats
    concentration: Floats
    n_clusters: Labels
    measure_mean: Floats
    measure_cov: Floats
    log_likelihood: Floats
    last_stick_used: Mask
    atoms: Floats
    weights: Floats
    sizes: Labels
    labels: Labels
    effects: Singles
    effect_sums: Floats
    effect_squares: Floats
    centre_sums: Floats

    @classmethod
    def pool(cls, chains: list[dict[str, NDArray[Any]]], model: Model, stride: int) -> "Samples":
        """Empties ``chains``, so that the large arrays are never held twice."""
        flat = {name: np.concatenate([c.pop(name) for c in chains]) for name in list(chains[0])}
        total, n, q = len(flat["error_variance"]), model.n_subjects, model.n_effects
        stored = len(chains) * -(-total // len(chains) // stride)
        shapes = {
            "coefficients": (total, len(model.specification.shift)),
            "smooth_variances": (total, len(model.design.smooths)),
            "within_cov": (total, q, q),
            "base_cov": (total, q, q),
            "measure_mean": (total, q),
            "measure_cov": (total, q, q),
            "atoms": (len(flat["weights"]), q),
            "labels": (stored, n if model.specification.mixture else 0),
            "effects": (stored, n, q),
            "effect_sums": (len(chains), n, q),
            "effect_squares": (len(chains), n, q, q),
            "centre_sums": (len(chains), n, q),
        }
        for name, shape in shapes.items():
            array = flat[name]
            flat[name] = array.reshape(shape) if array.size else np.zeros(shape, array.dtype)
        return cls(len(chains), stride, **flat)

    def __len__(self) -> int:
        return len(self.error_variance)

    @cached_property
    def stored(self) -> Integers:
        """The draws whose labels and subject effects are kept."""
        return np.arange(len(self)).reshape(self.chains, -1)[:, :: self.stride].ravel()

    def by_chain(self, values: NDArray[Any]) -> Floats:
        return values.reshape(self.chains, -1).astype(np.float64)

    def clusters_of(self, draws: Integers) -> Mask:
        """Which of the listed clusters belong to some draws."""
        return np.repeat(np.isin(np.arange(len(self)), draws), self.n_clusters)
