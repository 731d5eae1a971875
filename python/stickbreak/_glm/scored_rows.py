"""A fit's rows as the sandwich takes them: weighted, and in standard errors of the model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats, Integers
from stickbreak._design.frames.parts import SLICE_ROWS, Listed
from stickbreak._likelihood.solver import MultinomialResponse, Regression, Solution


@dataclass(frozen=True)
class ScoredRows:
    """``values`` has the weighted columns, and last the Pearson residuals.

    Without ``clusters`` each row is its own. A row's cluster stands for ``copies`` that are alike.
    """

    values: Floats
    variances: Floats
    clusters: "pd.Index[Any] | None"
    copies: Floats

    @property
    def columns(self) -> Floats:
        return self.values[:, :-1]

    @property
    def residuals(self) -> Floats:
        return self.values[:, -1]


def row_slices(n_rows: int) -> Listed[slice]:
    return Listed([slice(first, first + SLICE_ROWS) for first in range(0, n_rows, SLICE_ROWS)])


def of_regression(x: Floats, rows: Regression, clusters: Any, solution: Solution) -> ScoredRows:
    etas = x @ solution.coefficients
    _, scores, information, _, pearson = _core.describe_rows(
        replace(rows, shape=solution.shape), etas
    )
    slopes = _core.inverse_link(rows.link, etas + rows.offset)[:, 1]
    columns = np.sqrt(information)[:, None] * (x @ solution.root)
    return ScoredRows(
        values=np.column_stack([columns, np.copysign(pearson, scores)]),
        variances=np.maximum(slopes**2 / np.maximum(information, 1e-300), 1e-150),
        clusters=None if clusters is None else pd.Index(clusters),
        copies=np.ones(len(x)),
    )


def of_classes(
    x: Floats,
    rows: MultinomialResponse,
    probabilities: Floats,
    clusters: Integers,
    copies: Floats,
    solution: Solution,
) -> ScoredRows:
    """A row for each row and class. Two classes give the sandwich of the logistic regression."""
    weights = (rows.weights / copies)[:, None]
    loadings = x @ solution.root.reshape(rows.predictors, x.shape[1], -1)
    loadings = np.insert(loadings.transpose(1, 0, 2), 0, 0, axis=1)
    loadings -= np.einsum("nk,nkp->np", probabilities, loadings)[:, None]
    columns = np.sqrt(weights * probabilities)[:, :, None] * loadings
    residuals = np.sqrt(weights / probabilities) * (rows.table - probabilities)
    # The geometric mean of the eigenvalues of one case's covariance.
    variances = np.maximum(np.exp(np.log(probabilities).sum(axis=1) / rows.predictors), 1e-150)
    if rows.shares is not None:
        variances /= rows.weights
    return ScoredRows(
        values=np.dstack([columns, residuals]).reshape(probabilities.size, -1),
        variances=variances.repeat(rows.count),
        clusters=pd.Index(clusters.repeat(rows.count)),
        copies=copies.repeat(rows.count),
    )
