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

# Of Fisher scoring. A fit that needs more is reported as unfinished.
MAX_STEPS = 200
# Centres and scales come from about so many rows.
_SAMPLED_ROWS = 2000
# From so many rows on, a pilot fit to a part of them gives the start.
_MIN_ROWS_FOR_PILOT = 100_000
# The pilot's start is close enough only with so many rows for each coefficient.
_MIN_ROWS_PER_COEFFICIENT = 1000
# The pilot takes one row in so many.
_PILOT_STRIDE = 16
# A pilot that needs more steps gives no start.
_MAX_PILOT_STEPS = 12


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
        return replace(
            self,
            y=self.y[rows],
            weights=self.weights[rows],
            trials=self.trials[rows],
            offset=self.offset[rows],
        )

    @classmethod
    def poisson(cls, counts: Floats, offset: Floats | None = None) -> "Regression":
        """Unweighted, under the log link."""
        ones = np.ones(len(counts))
        if offset is None:
            offset = np.zeros(len(counts))
        return cls("poisson", "log", counts, weights=ones, trials=ones, offset=offset)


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

        def answer(part: tuple[Floats, Regression]) -> Answer:
            x, rows = part
            return _core.answer_query(rows, replace(columns, x=x), query, shape, at)

        return self.rows.reduce(answer, _combined)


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
        block = np.diag(1 / np.array(self.scales))
        if any(self.centres):
            block[0] -= np.divide(self.centres, self.scales) / self.x[0, self.chosen[0]]
        return np.kron(np.eye(predictors), block).astype(np.float64)


@dataclass(frozen=True)
class Problem:
    """The coefficients are ``origin + basis @ free``. The bindings read these fields."""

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

    @property
    def is_separated(self) -> bool:
        return self.outcome == "separated"

    def diverging(self, chosen: Sequence[int]) -> set[int]:
        """Under separation, those of the fit's columns whose coefficients run away."""
        sizes = abs(self.drift).reshape(-1, len(chosen)).max(axis=0)
        return {j for j, size in zip(chosen, sizes, strict=True) if size > 1e-4 * sizes.max()}


def aliased_columns(x: Floats, threads: int) -> list[int]:
    """Those that the columns before them span."""
    columns = ScaledColumns.of(x, range(x.shape[1]))
    if len(x) >= _MIN_ROWS_FOR_PILOT and not any(_core.aliased(_thinned(columns), threads)):
        return []
    return np.flatnonzero(_core.aliased(columns, threads)).tolist()


def independent_columns(x: Floats, threads: int) -> list[int]:
    aliased = set(aliased_columns(x, threads))
    return [j for j in range(x.shape[1]) if j not in aliased]


def solve(
    likelihood: Likelihood,
    columns: ScaledColumns,
    threads: int,
    *,
    constraint: tuple[Floats, Floats] | None = None,
    start: Floats | None = None,
    max_steps: int = MAX_STEPS,
) -> Solution | None:
    """None if no start keeps the means in range. In ``(C, ξ)``, C must have full row rank."""
    to_user = columns.to_user(likelihood.predictors)
    origin = np.zeros(len(to_user))
    basis = None
    if constraint is not None:
        matrix, values = constraint
        rotation, triangle = np.linalg.qr((matrix @ to_user).T, mode="complete")
        count = len(values)
        origin = rotation[:, :count] @ np.linalg.solve(triangle[:count].T, values)
        basis = rotation[:, count:]
    if start is not None:
        start = np.linalg.solve(to_user, start).astype(np.float64)
    problem = Problem(columns, origin, basis, start, max_steps)
    optimum = _maximise(likelihood, problem, threads)
    if optimum is None:
        return None
    root = np.linalg.inv(optimum["root"])
    optimum["root"] = to_user @ (root if basis is None else basis @ root)
    optimum["coefficients"] = to_user @ optimum["coefficients"]
    return Solution(drift=optimum.pop("step"), **optimum)


def _maximise(likelihood: Likelihood, problem: Problem, threads: int) -> dict[str, Any] | None:
    if isinstance(likelihood, Partitioned):
        ask = partial(likelihood.ask, problem.columns)
        return _core.maximise_by_queries(likelihood, problem, ask)
    min_rows = max(_MIN_ROWS_FOR_PILOT, _MIN_ROWS_PER_COEFFICIENT * len(problem.origin))
    if problem.start is None and len(problem.columns.x) >= min_rows:
        problem = replace(problem, start=_pilot_start(likelihood, problem, threads))
    return _core.maximise_likelihood(likelihood, problem, threads)


def _pilot_start(
    likelihood: Regression | MultinomialResponse, problem: Problem, threads: int
) -> Any:
    columns = _thinned(problem.columns)
    if any(_core.aliased(columns, threads)):
        return None
    rows = likelihood.take(slice(0, None, _PILOT_STRIDE))
    pilot = replace(problem, columns=columns, most_steps=_MAX_PILOT_STEPS)
    optimum = _core.maximise_likelihood(rows, pilot, threads)
    return optimum["coefficients"] if optimum and optimum["outcome"] == "converged" else None


def _thinned(columns: ScaledColumns) -> ScaledColumns:
    return replace(columns, x=columns.x[::_PILOT_STRIDE])
