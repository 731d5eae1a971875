"""Maximising a likelihood over some columns of a matrix, under any linear constraints."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from stickbreak import _core
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Labels
from stickbreak._design.frames.parts import Parts, stacked_triangle
from stickbreak._files import UNSAVED, saved

# What some rows tell the core: sums, largest values, and a root of cross-products.
Answer: TypeAlias = tuple[list[float], list[float], Floats]

MOST_STEPS = 200
# Centres and scales come from about so many rows.
_SAMPLED_ROWS = 2000
# With at least so many rows, and 1,000 for each coefficient, every 16th gives the start.
_MANY_ROWS, _PILOT_STRIDE = 100_000, 16


@saved("likelihood.regression", "distribution link y weights trials offset shape")
@dataclass(frozen=True)
class Regression:
    """``y`` is a proportion for the binomial, and ``weights`` includes the ``trials``.

    ``shape`` fixes a negative binomial's, which is otherwise estimated.
    """

    distribution: str
    link: str
    y: Floats
    weights: Floats
    trials: Floats
    offset: Floats
    shape: float | None = None

    @property
    def predictors(self) -> int:
        return 1

    def take(self, rows: slice) -> "Regression":
        y, weights, trials, offset = (
            x[rows] for x in (self.y, self.weights, self.trials, self.offset)
        )
        return replace(self, y=y, weights=weights, trials=trials, offset=offset)


@saved("likelihood.multinomial", "count labels weights shares")
@dataclass(frozen=True)
class MultinomialResponse:
    """Class 0 is the reference. Rows that hold several classes have their ``shares``."""

    count: int
    labels: Labels
    weights: Floats
    shares: Floats | None = None

    @property
    def predictors(self) -> int:
        return self.count - 1

    @property
    def table(self) -> Floats:
        """Row by class, the shares."""
        return np.eye(self.count)[self.labels] if self.shares is None else self.shares

    def take(self, rows: slice) -> "MultinomialResponse":
        shares = None if self.shares is None else self.shares[rows]
        return MultinomialResponse(self.count, self.labels[rows], self.weights[rows], shares)


@saved("likelihood.partitioned", "distribution link n_rows total_weight shape fingerprint")
@dataclass(frozen=True)
class Partitioned:
    """A regression whose rows are elsewhere, as ``parts`` of a matrix and its response.

    The matrix that goes with it has two rows: each column's mean, less and plus its range.
    """

    distribution: str
    link: str
    n_rows: int
    total_weight: float
    shape: float | None = None
    parts: Parts[tuple[Floats, Regression]] | None = field(default=None, metadata=UNSAVED)
    fingerprint: Floats | None = None

    @property
    def predictors(self) -> int:
        return 1

    @property
    def rows(self) -> Parts[tuple[Floats, Regression]]:
        if self.parts is None:
            raise InputError(
                "this needs the Dask frame, which a saved fit does not hold. Fit it again."
            )
        return self.parts

    def ask(
        self, columns: "ScaledColumns", query: _core.Query, shape: float | None, at: list[float]
    ) -> Answer:
        if isinstance(query, _core.Query.Totals):
            totals = self.rows.total(lambda part: fingerprint_of(*part))
            if self.fingerprint is None or not np.allclose(totals, self.fingerprint, 1e-9, 1e-9):
                raise InputError("the Dask frame's rows have changed since the fit. Fit it again.")
            return totals[:3].tolist(), [], np.empty((0, 0))
        return self.rows.reduce(
            lambda part: _core.answer_query(part[1], replace(columns, x=part[0]), query, shape, at),
            _combined,
        )


def fingerprint_of(x: Floats, rows: Regression) -> Floats:
    """The three totals that the core asks for, and more that tell if the rows have changed."""
    others = [abs(array).sum() for array in (rows.y, rows.offset, x)]
    return np.array([len(x), rows.weights.sum(), rows.weights @ rows.y, *others])


def _combined(answers: list[Answer]) -> Answer:
    sums, peaks, roots = zip(*answers, strict=True)
    return (
        np.sum(sums, axis=0).tolist(),
        np.max(peaks, axis=0).tolist(),
        stacked_triangle(list(roots)),
    )


Likelihood: TypeAlias = Regression | MultinomialResponse | Partitioned


@dataclass(frozen=True)
class ScaledColumns:
    """The core works on ``(x[:, chosen] − centres) / scales``."""

    x: Floats
    chosen: list[int]
    centres: list[float]
    scales: list[float]

    @classmethod
    def of(cls, x: Floats, chosen: Sequence[int]) -> "ScaledColumns":
        """Centres only if the first column is a constant that can take up the shift."""
        some = x[:: max(len(x) // _SAMPLED_ROWS, 1), list(chosen)]
        centres = np.zeros(len(chosen))
        if len(chosen) and some[0, 0] != 0 and (x[:, chosen[0]] == some[0, 0]).all():
            centres[1:] = some[:, 1:].mean(axis=0)
        scales = np.abs(some - centres).max(axis=0)
        return cls(x, list(chosen), centres.tolist(), np.where(scales > 1e-150, scales, 1).tolist())

    def to_user(self, predictors: int) -> Floats:
        """The matrix that turns the core's coefficients into those of the columns as given."""
        one = np.diag(1 / np.array(self.scales))
        if any(self.centres):
            one[0] -= np.divide(self.centres, self.scales) / self.x[0, self.chosen[0]]
        return np.kron(np.eye(predictors), one).astype(np.float64)


@dataclass(frozen=True)
class Problem:
    columns: ScaledColumns
    origin: Floats
    basis: Floats | None
    start: Floats | None
    most_steps: int


@saved("likelihood.solution", "coefficients root deviance drift decrement steps outcome shape")
@dataclass(frozen=True)
class Solution:
    """Coefficients go predictor by predictor. Their unscaled covariance is ``root @ root.T``.

    ``outcome`` is "converged", "separated", "boundary" or "unfinished". ``drift`` is the step that
    would come next, on columns scaled to about 1, and ``decrement`` the score statistic.
    """

    coefficients: Floats
    root: Floats
    deviance: float
    drift: Floats
    decrement: float
    steps: int
    outcome: str
    shape: float | None

    @property
    def is_maximum(self) -> bool:
        """Whether the likelihood is as high as it gets, be that at infinity."""
        return self.outcome in ("converged", "separated")

    def running(self, chosen: Sequence[int]) -> set[int]:
        """Under separation, those of the fit's columns whose coefficients run away."""
        sizes = abs(self.drift).reshape(-1, len(chosen)).max(axis=0)
        return {j for j, size in zip(chosen, sizes, strict=True) if size > 1e-4 * sizes.max()}


def aliased_columns(x: Floats, threads: int) -> list[int]:
    """Those that the columns before them span."""
    columns = ScaledColumns.of(x, range(x.shape[1]))
    if len(x) >= _MANY_ROWS and not any(
        _core.aliased(replace(columns, x=x[::_PILOT_STRIDE]), threads)
    ):
        return []
    return np.flatnonzero(_core.aliased(columns, threads)).tolist()


def solve(
    likelihood: Likelihood,
    columns: ScaledColumns,
    threads: int,
    *,
    constraint: tuple[Floats, Floats] | None = None,
    start: Floats | None = None,
    most_steps: int = MOST_STEPS,
) -> Solution | None:
    """None if no start keeps the means in range. In ``(C, ξ)``, C must have full row rank."""
    to_user = columns.to_user(likelihood.predictors)
    origin, basis = np.zeros(len(to_user)), None
    if constraint is not None:
        rotation, triangle = np.linalg.qr((constraint[0] @ to_user).T, mode="complete")
        count = len(constraint[1])
        origin = rotation[:, :count] @ np.linalg.solve(triangle[:count].T, constraint[1])
        basis = rotation[:, count:]
    problem = Problem(columns, origin, basis, None, most_steps)
    if start is not None:
        problem = replace(problem, start=np.linalg.solve(to_user, start).astype(np.float64))
    if isinstance(likelihood, Partitioned):
        found = _core.maximise_by_queries(likelihood, problem, partial(likelihood.ask, columns))
    else:
        if start is None and len(columns.x) >= max(_MANY_ROWS, 1000 * len(origin)):
            problem = replace(problem, start=_pilot(likelihood, problem, threads))
        found = _core.maximise_likelihood(likelihood, problem, threads)
    if found is None:
        return None
    root = np.linalg.inv(found["root"])
    found["root"] = to_user @ (root if basis is None else basis @ root)
    found["coefficients"] = to_user @ found["coefficients"]
    return Solution(drift=found.pop("step"), **found)


def _pilot(likelihood: Regression | MultinomialResponse, problem: Problem, threads: int) -> Any:
    few = replace(problem.columns, x=problem.columns.x[::_PILOT_STRIDE])
    if any(_core.aliased(few, threads)):
        return None
    short = replace(problem, columns=few, most_steps=12)
    found = _core.maximise_likelihood(
        likelihood.take(slice(0, None, _PILOT_STRIDE)), short, threads
    )
    return found["coefficients"] if found and found["outcome"] == "converged" else None
