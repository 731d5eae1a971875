"""The core's draws, pooled over the chains and still in the sampler's coordinates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stickbreak._bayes.model import Model
from stickbreak._types import Floats, Integers, Labels, Mask, Singles

_BY_SUBJECT = ("labels", "effects")
_BY_CLUSTER = ("atoms", "weights", "sizes")


@dataclass(frozen=True)
class Checkpoint:
    """Where a chain stopped, in flat arrays. The core's struct of this name explains them."""

    sweeps: int
    streams: NDArray[np.uint8]
    coefficients: Floats
    variances: Floats
    within_root: Floats
    base_root: Floats
    concentration: float
    labels: Labels
    atoms: Floats
    proposal: Floats
    effect_sums: Floats
    effect_squares: Floats
    centre_sums: Floats


@dataclass(frozen=True)
class Samples:
    """The first axis is the draw, chain after chain. What the model lacks is zero or empty.

    ``atoms``, ``weights`` and ``sizes`` list each draw's clusters in turn. ``labels`` and
    ``effects`` are stored only for the draws in :attr:`stored`.
    """

    checkpoints: tuple[Checkpoint, ...]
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

    @classmethod
    def pool(
        cls,
        chains: list[tuple[dict[str, NDArray[Any]], dict[str, Any]]],
        model: Model,
        stride: int,
        earlier: "Samples | None",
    ) -> "Samples":
        """Empties ``chains``, so that the large arrays are never held twice."""
        flat = {}
        for name in list(chains[0][0]):
            parts = []
            for chain, (draws, _) in enumerate(chains):
                parts += [] if earlier is None else [earlier._flat(name, chain, stride)]
                parts.append(draws.pop(name))
            flat[name] = np.concatenate(parts)
        total, n, q = len(flat["error_variance"]), model.n_subjects, model.n_effects
        stored = len(chains) * -(-total // len(chains) // stride)
        shapes = {
            "coefficients": (total, len(model.specification.shift)),
            "smooth_variances": (total, len(model.design.smooths)),
            "within_cov": (total, q, q),
            "base_cov": (total, q, q),
            "n_clusters": (total,),
            "measure_mean": (total, q),
            "measure_cov": (total, q, q),
            "atoms": (len(flat["weights"]), q),
            "labels": (stored, n if model.specification.mixture else 0),
            "effects": (stored, n, q),
        }
        for name, shape in shapes.items():
            array = flat[name]
            # What the model lacks has come only from the earlier draws, if at all.
            whole = array.size == np.prod(shape)
            flat[name] = array.reshape(shape) if whole else np.zeros(shape, array.dtype)
        return cls(tuple(Checkpoint(**end) for _, end in chains), stride, **flat)

    def _flat(self, name: str, chain: int, stride: int) -> NDArray[Any]:
        """One chain's part of an array, as the core would have made it at that stride."""
        array: NDArray[Any] = getattr(self, name)
        if name in _BY_CLUSTER:
            ends = np.cumsum(self.n_clusters.reshape(self.chains, -1).sum(axis=1, dtype=np.intp))
            return np.split(array, ends)[chain].ravel()
        step = stride // self.stride if name in _BY_SUBJECT else 1
        return np.split(array, self.chains)[chain][::step].ravel()

    def __len__(self) -> int:
        return len(self.error_variance)

    @property
    def chains(self) -> int:
        return len(self.checkpoints)

    @cached_property
    def stored(self) -> Integers:
        """The draws whose labels and subject effects are kept."""
        return np.arange(len(self)).reshape(self.chains, -1)[:, :: self.stride].ravel()

    def subject_means(self, sums: str) -> Floats:
        """Over every draw, and with a row per subject: the mean of one of the checkpoints' sums."""
        total = np.sum([getattr(end, sums) for end in self.checkpoints], axis=0)
        return np.asarray(total / len(self)).reshape(self.effects.shape[1], -1)

    def by_chain(self, values: NDArray[Any]) -> Floats:
        return values.reshape(self.chains, -1).astype(np.float64)

    def clusters_of(self, draws: Integers) -> Mask:
        """Which of the listed clusters belong to some draws."""
        return np.repeat(np.isin(np.arange(len(self)), draws), self.n_clusters)
