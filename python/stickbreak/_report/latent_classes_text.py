"""The prints of ``latent_classes``: one fit, several fits, and the bootstrap test."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, counted_in_use
from stickbreak._base.printing import Block, percent, rounded
from stickbreak._classes.external.log_odds import predictors_in_fit
from stickbreak._classes.maximised.source import CAUTION, MaximisedClasses
from stickbreak._classes.text import share_table
from stickbreak._mixed.maximum.latent_estimate import LatentEstimate
from stickbreak._mixed.maximum.latent_model import LatentModel


def one_fit_blocks(
    classes: MaximisedClasses,
    *,
    seed: int,
    loglik: float,
    n_parameters: int,
    aic: float,
    bic: float,
) -> list[Block]:
    estimate = classes.estimate
    blocks: list[Block] = [_heading(estimate.model, seed), _parameter_table(estimate)]
    measures = (
        f"Log-likelihood {loglik:.2f} with {counted(n_parameters, 'parameter')}; "
        f"AIC {aic:.2f}; BIC {bic:.2f}"
    )
    if estimate.k > 1:
        optimum = estimate.optimum
        measures += (
            f"; entropy {classes.classification.entropy:.2f}\nThe maximum was reached from "
            f"{optimum.replicated} of {counted(len(optimum.logs), 'start')}."
        )
        blocks.append(share_table(classes))
        if estimate.model.columns:
            blocks += predictors_in_fit(classes, reference=0)._blocks()
    return [*blocks, measures, CAUTION]


def several_fits_blocks(
    model: LatentModel, measures: pd.DataFrame, *, seed: int, n_starts: list[int], best_k: int
) -> list[Block]:
    """``measures`` has a row for each fit, and ``n_starts`` an entry."""
    table = measures[["loglik", "aic", "bic", "sabic", "icl", "entropy"]].map("{:.2f}".format)
    table.insert(1, "parameters", measures["n_parameters"].astype(str))
    table["smallest"] = measures["smallest_share"].map(percent)
    table["replicated"] = [
        f"{replicated} of {starts}"
        for replicated, starts in zip(measures["replicated"], n_starts, strict=True)
    ]
    return [_heading(model, seed), table, f"BIC is least at k={best_k}. {CAUTION}"]


def bootstrap_blocks(*, k: int, statistic: float, p_value: float, n_replicates: int) -> list[Block]:
    return [
        f"Bootstrap likelihood ratio test of {k} classes against {k - 1}\n"
        f"statistic {statistic:.4g}, p-value {p_value:.2g} from "
        f"{counted(n_replicates, 'simulated data set')}",
        "The test also rejects for one skewed population, since the smaller fit is normal.",
    ]


def _heading(model: LatentModel, seed: int) -> str:
    rows = model.rows
    specification = rows.design.formula
    if model.covariance != "shared":
        specification += f"; covariance={model.covariance!r}"
    if model.sigma != "shared":
        specification += f"; sigma={model.sigma!r}"
    used = counted_in_use(rows.observations.n_used, "row", rows.observations.n_dropped)
    return (
        f"Latent class mixed model: {specification}\n"
        f"{used} of {len(model.covariates):,} subjects ({rows.subjects.name}); seed {seed}"
    )


def _parameter_table(estimate: LatentEstimate) -> pd.DataFrame:
    summary = estimate.summary(0.95)
    # The shares are the last parameters, and have a table of their own.
    if estimate.k > 1:
        summary = summary[: -estimate.k]
    # A standard error near 0 must not ask for endless digits.
    min_precisions = 1e-4 * summary["estimate"].abs().clip(upper=1)
    precisions = np.maximum(summary["se"] / 10, min_precisions)
    columns = {name: list(map(rounded, summary[name], precisions)) for name in summary}
    return pd.DataFrame(columns, summary.index).rename(columns={"lower": "2.5%", "upper": "97.5%"})
