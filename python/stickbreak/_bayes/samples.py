"""The core's draws, pooled over the chains and still in the sampler's coordinates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stickbreak._bayes.model import Model
from stickbreak._exceptions import ConvergenceWarning, warn
from stickbreak._types import Floats, Integers, Labels, Mask, Singles

# Each chain's flat arrays of draws, and the fields of its checkpoint.
Chains: TypeAlias = list[tuple[dict[str, NDArray[Any]], dict[str, Any]]]

_BY_SUBJECT = ("labels", "effects")
_BY_CLUSTER = ("atoms", "weights", "sizes")
_ENOUGH_STORED = 64


def _nothing() -> Floats:
    return np.empty(0)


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
    effects: Floats = field(default_factory=_nothing)
    tuning: Floats = field(default_factory=_nothing)
    response: Floats = field(default_factory=_nothing)
    acceptance: Floats = field(default_factory=_nothing)


@dataclass(frozen=True)
class Samples:
    """The first axis is the draw, chain after chain. What the model lacks is zero or empty.

    ``atoms``, ``weights`` and ``sizes`` list each draw's clusters in turn. ``labels`` and
    ``effects`` are stored only for the draws in :attr:`stored`. These belong to the first group
    term, and ``others`` has the like for each other one.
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
    shape: Floats = field(default_factory=_nothing)
    rho: Floats = field(default_factory=_nothing)
    level_variances: Floats = field(default_factory=_nothing)
    others: tuple["Samples", ...] = ()

    @classmethod
    def pool(
        cls, terms: list[Chains], model: Model, stride: int, earlier: "Samples | None"
    ) -> "Samples":
        """Empties ``terms``, so that the large arrays are never held twice."""
        first, *others = (
            cls._pool_term(chains, model, term, stride, earlier and earlier.terms[term])
            for term, chains in enumerate(terms)
        )
        return replace(first, others=tuple(others))

    @classmethod
    def _pool_term(
        cls, chains: Chains, model: Model, term: int, stride: int, earlier: "Samples | None"
    ) -> "Samples":
        flat: dict[str, Any] = {}
        for name in list(chains[0][0]):
            parts = []
            for chain, (draws, _) in enumerate(chains):
                parts += [] if earlier is None else [earlier._flat(name, chain, stride)]
                parts.append(draws.pop(name))
            flat[name] = np.concatenate(parts)
        total, q = len(flat["error_variance"]), len(model.coordinates.bases[term])
        n = len(model.design.groups[term].subjects) if q else 0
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
            "labels": (stored, n if model.specification.mixture and term == 0 else 0),
            "effects": (stored, n, q),
            "level_variances": (total, flat["level_variances"].size // total),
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

    @property
    def terms(self) -> tuple["Samples", ...]:
        return (self, *self.others)

    @cached_property
    def stored(self) -> Integers:
        """The draws whose labels and subject effects are kept."""
        return np.arange(len(self)).reshape(self.chains, -1)[:, :: self.stride].ravel()

    def warn_if_few_stored(self) -> None:
        if self.stride > 1 and len(self.stored) < _ENOUGH_STORED:
            warn(
                f"to save memory, the subjects' effects are stored for only {len(self.stored)} "
                "draws, so their intervals are rough and too narrow. random_effects() has a mean "
                "and an sd from all draws.",
                ConvergenceWarning,
            )

    def stored_effects(self, draws: Integers) -> Singles:
        """Of some stored draws."""
        every = len(draws) == len(self.stored)
        return self.effects if every else self.effects[np.searchsorted(self.stored, draws)]

    def subject_means(self, sums: str) -> Floats:
        """Over every draw, and with a row per subject: the mean of one of the checkpoints' sums."""
        total = np.sum([getattr(end, sums) for end in self.checkpoints], axis=0)
        return np.asarray(total / len(self)).reshape(self.effects.shape[1], -1)

    def by_chain(self, values: NDArray[Any]) -> Floats:
        return values.reshape(self.chains, -1).astype(np.float64)

    def clusters_of(self, draws: Integers) -> Mask:
        """Which of the listed clusters belong to some draws."""
        return np.repeat(np.isin(np.arange(len(self)), draws), self.n_clusters)
