"""The print and the warnings of ``lmm``."""

import pandas as pd

from stickbreak._base.checks import counted_in_use
from stickbreak._base.exceptions import ConvergenceWarning, PendingWarning
from stickbreak._base.printing import Block
from stickbreak._likelihood.testing import printed_estimates
from stickbreak._mixed.maximum.rows import ModelRows


def lmm_blocks(
    rows: ModelRows,
    *,
    method: str,
    has_df: bool,
    summary: pd.DataFrame | None,
    variance_components: "pd.Series[float]",
    loglik: float,
    aic: float,
    bic: float,
) -> list[Block]:
    """A model without fixed effects has no ``summary``."""
    blocks: list[Block] = [_heading(rows, method, has_df)]
    if summary is not None:
        blocks.append(printed_estimates(summary, "t" if has_df else "z"))
    blocks.append(variance_components.map("{:z.4g}".format).to_frame())
    likelihood = "Restricted log-likelihood" if method == "reml" else "Log-likelihood"
    blocks.append(f"{likelihood} {loglik:.2f}; AIC {aic:.2f}; BIC {bic:.2f}")
    return blocks


def _heading(rows: ModelRows, method: str, has_df: bool) -> str:
    if has_df:
        reference = "The degrees of freedom are Satterthwaite's."
    else:
        reference = "This saved fit uses the normal distribution. Fit again for degrees of freedom."
    used = counted_in_use(rows.observations.n_used, "row", rows.observations.n_dropped)
    return (
        f"Linear mixed model by {method.upper()}: {rows.design.formula}\n"
        f"{used} of {len(rows.subjects):,} subjects ({rows.subjects.name}). {reference}"
    )


def lmm_warnings(*, has_converged: bool, is_singular: bool) -> list[PendingWarning]:
    messages = []
    if not has_converged:
        messages.append(
            "the search did not reach a maximum, so the estimates are doubtful. The subjects' "
            "effects may leave almost no error. Keep fewer."
        )
    if is_singular:
        messages.append(
            "a singular fit: a variance is estimated at zero, or a correlation at ±1. Drop that "
            "effect, or use bayes(), which averages over small variances."
        )
    return [(message, ConvergenceWarning) for message in messages]
