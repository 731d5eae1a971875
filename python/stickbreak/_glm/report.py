"""What GLM and multinomial fits print alike."""

import pandas as pd

from stickbreak._base.checks import counted, counted_in_use, listed
from stickbreak._base.printing import Block
from stickbreak._glm import inference
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood import testing


def blocks(fit: Maximum, title: str, remarks: list[str], measures: list[str]) -> list[Block]:
    """``remarks`` stand above the estimates, and ``measures`` of fit below them."""
    rows = counted_in_use(fit.n_obs, "row", fit.n_dropped)
    lines = [
        f"{title}: {fit.formula}",
        f"{rows}; {counted(fit._solution.steps, 'scoring step')}",
        *remarks,
    ]
    if fit.aliased:
        lines.append(f"Aliased, and left out: {listed(fit.aliased, 20)}")
    lines += _covariance_remarks(fit)
    if fit.loglik is not None:
        criteria = f"Log-likelihood {fit.loglik:.2f}; AIC {fit.aic:.2f}; BIC {fit.bic:.2f}"
        measures = [*measures, criteria]
    printed: list[Block] = ["\n".join(lines), *_estimates(fit), "\n".join(measures)]
    if fit.path is not None:
        printed += [testing.selection_note(fit._n_candidates), testing.printed_path(fit.path)]
    return printed


def _covariance_remarks(fit: Maximum) -> list[str]:
    if fit._overdispersion is not None:
        dispersion, df = fit._overdispersion
        return [
            "The counts are overdispersed, so tests and intervals use Pearson's dispersion, "
            f"{dispersion:.4g} on {df:,.0f} df, as a quasi family's do. covariance='model' "
            "keeps it at 1."
        ]
    if not fit._sandwich:
        return []
    text = "Sandwich standard errors"
    if fit._is_corrected:
        kind = "HC2" if fit._n_clusters is None else "CR2"
        text += f" ({kind}) with Satterthwaite's degrees of freedom"
    if fit._n_clusters is not None:
        text += f", from {fit._n_clusters} clusters"
    return [text]


def _estimates(fit: Maximum) -> list[Block]:
    if not len(fit._labels):
        return []
    if not fit._solution.is_maximum:
        reached = pd.Series(fit._solution.coefficients, fit._labels, name="last step")
        return [reached.map("{:z.4g}".format).to_frame()]
    letter = "t" if fit._is_corrected or fit._error_df is not None else "z"
    unbounded = fit._is_unbounded
    if not unbounded.any() or fit._profile.is_quick(unbounded.sum()):
        return [testing.printed_estimates(inference.coefficient_table(fit, 0.95), letter)]
    note = (
        f"Left out: {counted(unbounded.sum(), 'coefficient')} without a finite estimate, whose "
        "tests and intervals take long. summary() works them out."
    )
    table = inference.wald_table(fit, 0.95)[~unbounded]
    return [testing.printed_estimates(table, letter), note] if len(table) else [note]
