"""Where a chain stopped, in flat arrays. The core's structs of these names explain them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stickbreak._base.types import Floats, Labels
from stickbreak._files import saved


@saved(
    "bayes.term_checkpoint",
    "within_root base_root concentration labels atoms effects variance_proposal "
    "covariance_proposal log_step effect_sums effect_squares centre_sums ratios",
)
@dataclass(frozen=True)
class TermCheckpoint:
    within_root: Floats
    base_root: Floats
    concentration: float
    labels: Labels
    atoms: Floats
    effects: Floats
    variance_proposal: Floats
    covariance_proposal: Floats
    log_step: float
    effect_sums: Floats
    effect_squares: Floats
    centre_sums: Floats
    ratios: Floats = field(default_factory=lambda: np.empty(0))


@saved(
    "bayes.checkpoint",
    "sweeps stream recorder_stream coefficients error_variance smooth_variances "
    "hierarchy_variances shape rho level_variances error_proposal approximation_centre "
    "approximation_score approximation_information accepted proposed terms zero_chance "
    "transformation transformation_proposal membership correlations",
)
@dataclass(frozen=True)
class Checkpoint:
    sweeps: int
    stream: NDArray[np.uint8]
    recorder_stream: NDArray[np.uint8]
    coefficients: Floats
    error_variance: float
    smooth_variances: Floats
    hierarchy_variances: Floats
    shape: float
    rho: float
    level_variances: Floats
    error_proposal: Floats
    approximation_centre: Floats
    approximation_score: Floats
    approximation_information: Floats
    accepted: Floats
    proposed: Floats
    terms: tuple[TermCheckpoint, ...]
    zero_chance: float = 0.0
    transformation: Floats = field(default_factory=lambda: np.empty(0))
    transformation_proposal: Floats = field(default_factory=lambda: np.empty(0))
    membership: Floats = field(default_factory=lambda: np.empty(0))
    correlations: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Checkpoint":
        common = {name: value for name, value in fields.items() if name != "terms"}
        return cls(**common, terms=tuple(TermCheckpoint(**term) for term in fields["terms"]))
