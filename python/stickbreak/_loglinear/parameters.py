"""A fitted log-linear model's parameters, and the contrasts that are effects and odds ratios."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats, Mask
from stickbreak._loglinear.design import coding, design
from stickbreak._loglinear.estimation import TableEstimate
from stickbreak._loglinear.hierarchy import Model, all_terms, contains
from stickbreak._loglinear.table import Table


@dataclass(frozen=True)
class Parameters:
    """Their covariance is ``root @ root.T``. Along ``undetermined``, the fit does not change."""

    x: Floats
    values: Floats
    root: Floats
    undetermined: Floats

    @classmethod
    def of(cls, estimate: TableEstimate) -> "Parameters":
        x = design(estimate.fitted.shape, estimate.model)
        fitted = estimate.fitted.ravel()
        positive_rows = x[fitted > 0]
        roots = np.sqrt(fitted[fitted > 0])
        rank = len(positive_rows) - estimate.df
        directions = np.linalg.eigh(positive_rows.T @ positive_rows)[1][:, ::-1]
        rotation, triangle = np.linalg.qr(positive_rows @ directions[:, :rank] * roots[:, None])
        root = directions[:, :rank] @ np.linalg.inv(triangle)
        values = root @ (rotation.T @ (2 * roots * np.log(roots)))
        return cls(x, values, root, undetermined=directions[:, rank:])

    def contrasts(self, rows: Floats) -> tuple[Floats, Floats, Mask]:
        """Estimates, standard errors, and which of them the positive cells determine."""
        known = np.linalg.norm(rows @ self.undetermined, axis=1) < 1e-7
        return rows @ self.values, np.linalg.norm(rows @ self.root, axis=1), known


def effect_contrasts(table: Table, model: Model, size: int) -> tuple[Floats, pd.MultiIndex]:
    """By term and level, of ``size`` parameters. The terms that the sampling fixed have none."""
    rows = [np.empty((0, size))]
    terms = []
    levels = []
    start = 0
    for term in all_terms(model):
        term_coding = coding(table.counts.shape, term, term)
        end = start + term_coding.shape[1]
        if term_coding.size and not contains(table.fixed, term):
            rows.append(np.pad(term_coding, ((0, 0), (start, size - end))))
            names = [table.names[axis] for axis in term]
            for cell in itertools.product(*(table.levels[name] for name in names)):
                terms.append(":".join(names) or "Intercept")
                levels.append(":".join(map(str, cell)))
        start = end
    return np.vstack(rows), pd.MultiIndex.from_arrays([terms, levels], names=["term", "level"])


def odds_ratio_contrasts(table: Table, x: Floats, axes: list[int]) -> tuple[Floats, pd.MultiIndex]:
    """Of the last two ``axes`` against their first levels, at each level of those before them."""
    x = x.reshape(*table.counts.shape, -1)
    x = np.moveaxis(x, axes, range(len(axes)))
    # The remaining factors do not change the ratio, so their first cell serves.
    x = x.reshape(*x.shape[: len(axes)], -1, x.shape[-1])[..., 0, :]
    log_odds = x[..., 1:, :, :] - x[..., :1, :, :]
    log_ratios = log_odds[..., 1:, :] - log_odds[..., :1, :]
    names = [table.names[axis] for axis in axes]
    levels = [table.levels[name] for name in names[:-2]]
    levels += [table.levels[name][1:] for name in names[-2:]]
    return log_ratios.reshape(-1, x.shape[-1]), pd.MultiIndex.from_product(levels, names=names)
