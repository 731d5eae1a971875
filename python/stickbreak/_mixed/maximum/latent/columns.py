"""The columns of a table, which has a row of parameters for each class."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from stickbreak._base.types import Floats

# A precision up to this only keeps an estimate finite, and is no penalty.
GUARD = 1e-4


class Sharing(IntEnum):
    """As the core's enum of this name explains, and in its order."""

    FIXED = 0
    SHARED = 1
    OWN = 2
    RELATIVE = 3
    CENTRED = 4

    def count(self, k: int) -> int:
        """Of the free parameters in one column."""
        return (0, 1, k, k - 1, k - 1)[self]


@dataclass(frozen=True)
class Run:
    """Some columns that the classes share in one way. The core's ``Columns`` explains the rest."""

    size: int
    sharing: Sharing
    origin: float | Floats = 0.0
    precision: float | Floats = 0.0
    is_steep: bool = False
    is_smooth: bool = False
    salience: float | Floats = 0.0


@dataclass(frozen=True)
class Layout:
    """One outcome's columns, as the core's struct of this name explains."""

    means: slice
    roots: slice
    log_factor: slice
    log_sigma: slice
    spline_sd: slice
    loadings: slice
    log_shape: slice
    log_df: slice
    transformation: slice
    zeros: slice
    zero_slope: slice

    @classmethod
    def of(cls, runs: dict[str, list[Run]], start: int) -> "Layout":
        places = {}
        for name, own in runs.items():
            places[name] = slice(start, start + sum(run.size for run in own))
            start = places[name].stop
        return cls(**places)


@dataclass(frozen=True)
class Columns:
    """As the core's struct of this name explains."""

    sharing: list[Sharing]
    origin: list[float]
    precisions: list[float]
    are_steep: list[bool]
    smooths: list[slice]
    salience: list[float]

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Columns":
        def by_column(name: str) -> list[Any]:
            return [
                x for run in runs for x in np.broadcast_to(getattr(run, name), run.size).tolist()
            ]

        stops = np.cumsum([run.size for run in runs]).tolist()
        return cls(
            sharing=[run.sharing for run in runs for _ in range(run.size)],
            origin=by_column("origin"),
            precisions=by_column("precision"),
            are_steep=by_column("is_steep"),
            smooths=[
                slice(stop - run.size, stop)
                for run, stop in zip(runs, stops, strict=True)
                if run.is_smooth and run.size
            ],
            salience=by_column("salience"),
        )

    @property
    def are_penalised(self) -> bool:
        return max(self.precisions) > GUARD

    def count(self, k: int) -> int:
        """Of the free parameters."""
        return sum(sharing.count(k) for sharing in self.sharing)
