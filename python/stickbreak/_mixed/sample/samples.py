"""The core's draws, pooled over the chains and still in the sampler's coordinates."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stickbreak import _core
from stickbreak._base.exceptions import ConvergenceWarning, warn
from stickbreak._base.types import Floats, Integers, Labels, Mask, Singles
from stickbreak._files import saved
from stickbreak._mixed.sample.checkpoint import Checkpoint

Arrays: TypeAlias = dict[str, NDArray[Any]]
# Of one outcome in one chain: flat arrays of draws, common and by term; and its checkpoint.
ChainResult: TypeAlias = tuple[tuple[Arrays, list[Arrays]], dict[str, Any]]

# With fewer stored draws than this, the intervals of random effects call for a warning.
_MIN_STORED = 64


@saved(
    "bayes.term_draws",
    "within_cov base_cov n_clusters measure_mean measure_cov concentration last_stick_used atoms "
    "weights sizes labels effects new_spreads spreads membership curve_loadings scale_df "
    "mean_scale scales",
)
@dataclass(frozen=True)
class TermDraws:
    """Of one group term. What it lacks is zero or empty, as the core's struct of this name says.

    ``atoms``, ``weights``, ``sizes``, ``spreads`` and ``membership`` list each draw's clusters in
    turn. ``labels``, ``effects`` and ``scales`` are kept only for the stored draws.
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
    curve_loadings: Floats = field(default_factory=lambda: np.empty((0, 0)))
    scale_df: Floats = field(default_factory=lambda: np.empty(0))
    mean_scale: Floats = field(default_factory=lambda: np.empty(0))
    scales: Singles = field(default_factory=lambda: np.empty((0, 0), np.float32))

    def clusters_of(self, draws: Integers) -> Mask:
        """Which of the listed clusters belong to some draws."""
        return np.repeat(np.isin(np.arange(len(self.n_clusters)), draws), self.n_clusters)


@saved(
    "bayes.samples",
    "checkpoints stride coefficients error_variance smooth_variances shape rho level_variances "
    "log_likelihood terms transformation correlations zero_slope associations",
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
    zero_slope: Floats = field(default_factory=lambda: np.empty(0))
    transformation: Floats = field(default_factory=lambda: np.empty((0, 0)))
    correlations: Floats = field(default_factory=lambda: np.empty((0, 0)))
    # Of an event, by followed outcome and then by cause.
    associations: Floats = field(default_factory=lambda: np.empty((0, 0)))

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
        if self.stride > 1 and len(self.stored) < _MIN_STORED:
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
        accepted = np.sum([end.accepted for end in self.checkpoints], axis=0)
        proposed = np.sum([end.proposed for end in self.checkpoints], axis=0)
        moves = zip(_core.MOVES, accepted, proposed, strict=True)
        rates = {name: taken / made for name, taken, made in moves if made}
        return pd.Series(rates, dtype=float, name="acceptance")

    def stored_effects(self, term: int, draws: Integers) -> Singles:
        """Of some stored draws."""
        effects = self.terms[term].effects
        if len(draws) == len(self.stored):
            return effects
        return effects[self.places_among_stored(draws)]

    def places_among_stored(self, draws: Integers) -> Integers:
        return np.searchsorted(self.stored, draws)

    def stored_labels(self, draws: Integers, subjects: Integers) -> Labels:
        """Stored draw by subject: its cluster, among those of that draw."""
        return self.first.labels[np.ix_(self.places_among_stored(draws), subjects)]

    def subject_means(self, sums: str, term: int = 0) -> Floats:
        """Over every draw, and with a row per subject: the mean of one of the checkpoints' sums."""
        total = np.sum([getattr(end.terms[term], sums) for end in self.checkpoints], axis=0)
        return np.asarray(total / len(self)).reshape(self.terms[term].effects.shape[1], -1)
