"""Ratios, residuals, influence and tests of fit, for one predictor a row or several."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._glm.base import LikelihoodFit
from stickbreak._likelihood import goodness

# Leverages are worked out in blocks of about so many numbers.
_BLOCK_NUMBERS = 2**22


def ratios(fit: LikelihoodFit, prob: float, method: str, name: str) -> pd.DataFrame:
    table = fit.intervals(prob, method=method).rename(columns={"estimate": name})
    intercepts = fit._places(["Intercept"]) if fit._sample.has_intercept else []
    with np.errstate(over="ignore"):
        return table.drop(table.index[intercepts]).apply(np.exp)


def leverage(x: Floats, root: Floats, information: Floats) -> Floats:
    """The trace of each row's block of the hat matrix, given each row's ``information``."""
    roots = root.reshape(information.shape[1], x.shape[1], len(root))
    count = 1 + information[:, 0].size * len(root) // _BLOCK_NUMBERS
    parts = []
    blocks = zip(np.array_split(x, count), np.array_split(information, count), strict=True)
    for rows, row_information in blocks:
        loadings = rows @ roots
        covariances = np.einsum("knr,lnr->nkl", loadings, loadings)
        parts.append((covariances * row_information).sum(axis=(1, 2)))
    return np.concatenate(parts)


def _one_less_leverage(fit: LikelihoodFit, leverages: Floats) -> Floats:
    """``1 − h``, which is missing where a row determines its own fit."""
    rest = 1 - leverages / fit._sample.likelihood.predictors
    alone = rest < 1e-10
    if alone.any():
        warn(
            f"{alone.sum():,} of the rows determine their own fit (leverage 1), so their "
            "standardised residuals and Cook's distances are missing.",
            DataWarning,
        )
    return np.where(alone, np.nan, rest)


def residuals(
    fit: LikelihoodFit, plain: Mapping[str, Floats], kind: str, leverages: Callable[[], Floats]
) -> "pd.Series[float]":
    choice("kind", kind, [*plain, "standardized_deviance", "standardized_pearson"])
    values = plain[kind.removeprefix("standardized_")]
    if kind not in plain:
        values = values / np.sqrt(fit._dispersion * _one_less_leverage(fit, leverages()))
    return fit._sample.on_index(values[:, None], [kind])[kind]


def influence(
    fit: LikelihoodFit, leverages: Floats, pearson: Floats, deviance: Floats
) -> pd.DataFrame:
    rest = _one_less_leverage(fit, leverages)
    size = max(len(fit._labels), 1)
    cook = (pearson / rest) ** 2 * (1 - rest) / (fit._dispersion * size)
    values = np.column_stack([leverages, cook, deviance / np.sqrt(fit._dispersion * rest)])
    return fit._sample.on_index(values, ["leverage", "cooks_distance", "standardized_residual"])


def require_independent_rows(fit: LikelihoodFit) -> None:
    if fit._n_clusters is not None:
        raise InputError(
            "a test of fit takes the rows as independent, and cluster says that they are not. "
            "Fit a model with more terms, and test those."
        )


def require_large_counts(expected: Floats) -> None:
    if goodness.is_sparse(expected):
        raise InputError(
            f"{(expected < goodness.SMALL_COUNT).mean():.0%} of the expected counts are below "
            f"{goodness.SMALL_COUNT}, too many for this model's test of fit. Fit a model with more "
            "terms, and test those."
        )


def tests_of_fit(statistics: Floats, df: int, p_values: Floats) -> pd.DataFrame:
    columns = {"statistic": statistics, "df": df, "p_value": p_values}
    return pd.DataFrame(columns, ["deviance", "pearson"])
