"""The core's draws, pooled over the chains and still in the sampler's coordinates."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stickbreak import _core
from stickbreak._base.exceptions import ConvergenceWarning, FitError, warn
from stickbreak._base.types import Floats, Integers, Labels, Mask, Singles
from stickbreak._files import saved
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.sample.checkpoint import Checkpoint

Arrays: TypeAlias = dict[str, NDArray[Any]]
# Of one outcome in one chain: flat arrays of draws, common and by term; and its checkpoint.
ChainResult: TypeAlias = tuple[tuple[Arrays, list[Arrays]], dict[str, Any]]

_BY_SUBJECT = ("labels", "effects")
_BY_CLUSTER = ("atoms", "weights", "sizes", "spreads", "membership")
_ENOUGH_STORED = 64


@saved(
    "bayes.term_draws",
    "within_cov base_cov n_clusters measure_mean measure_cov concentration last_stick_used atoms "
    "weights sizes labels effects new_spreads spreads membership",
)
@dataclass(frozen=True)
class TermDraws:
    """Of one group term. What it lacks is zero or empty, as the core's struct of this name says.

    ``atoms``, ``weights``, ``sizes``, ``spreads`` and ``membership`` list each draw's clusters in
    turn. ``labels`` and ``effects`` are kept only for the stored draws.
    """

    within_cov: Floats
    base_cov: Floats
    n_clusters: Labels
    measure_mean: Floats
    measure_cov: Floats
    concentration: Floats
    last_stick_used: Mask
    atoms: Floats
    weights: Floats
    sizes: Labels
    labels: Labels
    effects: Singles
    new_spreads: Floats = field(default_factory=lambda: np.empty((0, 0)))
    spreads: Floats = field(default_factory=lambda: np.empty((0, 0)))
    membership: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def clusters_of(self, draws: Integers) -> Mask:
        """Which of the listed clusters belong to some draws."""
        return np.repeat(np.isin(np.arange(len(self.n_clusters)), draws), self.n_clusters)


@saved(
    "bayes.samples",
    "checkpoints stride coefficients error_variance smooth_variances shape rho level_variances "
    "log_likelihood terms transformation correlations",
    zero_chance="zero_probability",
)
@dataclass(frozen=True)
class Samples:
    """The first axis is the draw, chain after chain. What the model lacks is empty."""

    checkpoints: tuple[Checkpoint, ...]
    stride: int
    coefficients: Floats
    error_variance: Floats
    smooth_variances: Floats
    shape: Floats
    rho: Floats
    level_variances: Floats
    log_likelihood: Floats
    terms: tuple[TermDraws, ...]
    zero_probability: Floats = field(default_factory=lambda: np.empty(0))
    transformation: Floats = field(default_factory=lambda: np.empty((0, 0)))
    correlations: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def pool(
        cls, chains: list[ChainResult], model: Model, stride: int, earlier: "Samples | None"
    ) -> "Samples":
        """Empties ``chains``, so that the large arrays are never held twice."""
        ends = tuple(Checkpoint.of(end) for _, end in chains)
        # Copies, since a scheduler may hand out the same result again.
        parts = [[dict(common), *map(dict, terms)] for (common, terms), _ in chains]
        chains.clear()
        common, *terms = (
            {name: _joined(name, by_chain, earlier, part, stride) for name in list(by_chain[0])}
            for part, by_chain in enumerate(zip(*parts, strict=True))
        )
        model.family.require_no_collapse(model.design.response.name, common["error_variance"])
        total, specification = len(common["error_variance"]), model.specification
        stored, errors = len(ends) * -(-total // len(ends) // stride), model.errors
        structured, scale = errors is not None and model.rereads_rows, model.family.scale
        n_levels = len(errors.levels) if errors and errors.levels is not None else int(structured)
        _reshape(
            common,
            coefficients=(total, len(specification.shift)),
            smooth_variances=(total, len(specification.smooths)),
            shape=(total * (model.family.shape_key is not None),),
            rho=(total * structured,),
            level_variances=(total, n_levels),
            correlations=(total, len(errors.pairs)) if errors and errors.pairs else (0, 0),
            log_likelihood=(total,),
            zero_probability=(total * model.family.has_extra_zeros,),
            transformation=(0, 0) if scale is None else (total, scale.transformation.size),
        )
        for term, (draws, prior) in enumerate(zip(terms, specification.terms, strict=True)):
            q, listed = len(model.coordinates.bases[term]), int(draws["n_clusters"].sum())
            n, is_mixture = len(model.design.groups[term].subjects) if q else 0, bool(prior.mixture)
            varies, part = prior.spreads.vary, model.design.groups[term].by_subject if q else None
            spread = (2 + (len(part.effects) if part else 0) ** 2) * varies
            covariates = draws["membership"].size // max(listed, 1)
            _reshape(
                draws,
                membership=(listed * bool(covariates), covariates),
                new_spreads=(total * varies, spread),
                spreads=(listed * varies, spread),
                **dict.fromkeys(("within_cov", "base_cov", "measure_cov"), (total, q, q)),
                n_clusters=(total,),
                measure_mean=(total, q),
                concentration=(total * is_mixture,),
                atoms=(listed, q),
                weights=(listed,),
                sizes=(listed,),
                labels=(stored, n * is_mixture),
                effects=(stored, n, q),
            )
        return cls(ends, stride, **common, terms=tuple(TermDraws(**draws) for draws in terms))

    @property
    def first(self) -> TermDraws:
        """The term with a process, if there is one."""
        return self.terms[0]

    def __len__(self) -> int:
        return len(self.error_variance)

    @property
    def chains(self) -> int:
        return len(self.checkpoints)

    @cached_property
    def stored(self) -> Integers:
        """The draws whose labels and subject effects are kept."""
        return np.arange(len(self)).reshape(self.chains, -1)[:, :: self.stride].ravel()

    def warn_if_few_stored(self) -> None:
        if self.stride > 1 and len(self.stored) < _ENOUGH_STORED:
            warn(
                f"to save memory, the random effects are stored for only {len(self.stored)} "
                "draws, so their intervals are rough and too narrow. random_effects() has a mean "
                "and an sd from all draws.",
                ConvergenceWarning,
            )

    def by_chain(self, values: NDArray[Any]) -> Floats:
        return values.reshape(self.chains, -1).astype(np.float64)

    @property
    def acceptance(self) -> "pd.Series[float]":
        accepted, proposed = np.sum(
            [[end.accepted, end.proposed] for end in self.checkpoints], axis=0
        )
        moves = zip(_core.MOVES, accepted, proposed, strict=True)
        rates = {name: taken / made for name, taken, made in moves if made}
        return pd.Series(rates, dtype=float, name="acceptance")

    def stored_effects(self, term: int, draws: Integers) -> Singles:
        """Of some stored draws."""
        effects, every = self.terms[term].effects, len(draws) == len(self.stored)
        return effects if every else effects[np.searchsorted(self.stored, draws)]

    def subject_means(self, sums: str, term: int = 0) -> Floats:
        """Over every draw, and with a row per subject: the mean of one of the checkpoints' sums."""
        total = np.sum([getattr(end.terms[term], sums) for end in self.checkpoints], axis=0)
        return np.asarray(total / len(self)).reshape(self.terms[term].effects.shape[1], -1)

    def of_chain(self, name: str, part: int, chain: int, stride: int) -> NDArray[Any]:
        """An array of the common part 0 or of a term's, as the core would make it at a stride."""
        array: NDArray[Any] = getattr((self, *self.terms)[part], name)
        if name in _BY_CLUSTER:
            counts = self.terms[part - 1].n_clusters.reshape(self.chains, -1)
            return np.split(array, np.cumsum(counts.sum(axis=1, dtype=np.intp)))[chain].ravel()
        step = stride // self.stride if name in _BY_SUBJECT else 1
        return np.split(array, self.chains)[chain][::step].ravel()


def count_draws(chain: ChainResult) -> int:
    (common, _), _ = chain
    return len(common["error_variance"])


def _joined(
    name: str, chains: tuple[Arrays, ...], earlier: Samples | None, part: int, stride: int
) -> Any:
    arrays = []
    for chain, draws in enumerate(chains):
        arrays += [] if earlier is None else [earlier.of_chain(name, part, chain, stride)]
        arrays.append(draws.pop(name))
    return np.concatenate(arrays)


def _reshape(arrays: Arrays, **shapes: tuple[int, ...]) -> None:
    for name, shape in shapes.items():
        if arrays[name].size != np.prod(shape):
            raise FitError(
                f"the draws of {name} have {arrays[name].size} entries, and not {shape}."
            )
        arrays[name] = arrays[name].reshape(shape)
