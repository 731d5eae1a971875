"""The prints of ``latent_classes``: one fit, several fits, and the bootstrap test."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, counted_in_use
from stickbreak._base.printing import Block, in_words, percent, rounded
from stickbreak._classes.external.log_odds import predictors_in_fit
from stickbreak._classes.maximised.source import CAUTION, MaximisedClasses
from stickbreak._classes.observed import model_scale
from stickbreak._classes.text import share_table
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome
from stickbreak._mixed.model.families.piles import as_typed


def one_fit_blocks(
    classes: MaximisedClasses,
    *,
    seed: int,
    loglik: float,
    n_parameters: float,
    aic: float,
    bic: float,
) -> list[Block]:
    estimate = classes.estimate
    blocks: list[Block] = [_heading(estimate.model, seed), parameter_table(estimate)]
    if notes := [*_notes(estimate.model), *_site_notes(estimate)]:
        blocks.append("\n".join(notes))
    size = f"{n_parameters:.1f} effective parameters"
    if not estimate.model.table_columns.are_penalised:
        size = counted(int(n_parameters), "parameter")
    measures = f"Log-likelihood {loglik:.2f} with {size}; AIC {aic:.2f}; BIC {bic:.2f}"
    if estimate.k > 1:
        optimum = estimate.optimum
        measures += (
            f"; entropy {classes.classification.entropy:.2f}\nThe maximum was reached from "
            f"{optimum.replicated} of {counted(len(optimum.logs), 'start')}."
        )
        blocks.append(share_table(classes))
        if estimate.model.columns:
            blocks += predictors_in_fit(classes, reference=0)._blocks()
    return [*blocks, *classes.hazard_blocks(), *classes.design_blocks(), measures, CAUTION]


def several_fits_blocks(
    model: LatentModel, measures: pd.DataFrame, *, seed: int, n_starts: list[int], best_k: int
) -> list[Block]:
    """``measures`` has a row for each fit, and ``n_starts`` an entry."""
    table = measures[["loglik", "aic", "bic", "sabic", "icl", "entropy"]].map("{:.2f}".format)
    table.insert(1, "parameters", measures["n_parameters"].round(1).astype(str))
    table["smallest"] = measures["smallest_share"].map(percent)
    table["replicated"] = [
        f"{replicated} of {starts}"
        for replicated, starts in zip(measures["replicated"], n_starts, strict=True)
    ]
    closing = f"BIC is least at k={best_k}. {CAUTION}"
    if model.table_columns.are_penalised:
        closing = f"The parameters are counted by their effective degrees of freedom. {closing}"
    return [_heading(model, seed), table, closing]


def bootstrap_blocks(*, k: int, statistic: float, p_value: float, n_replicates: int) -> list[Block]:
    return [
        f"Bootstrap likelihood ratio test of {k} classes against {k - 1}\n"
        f"statistic {statistic:.4g}, p-value {p_value:.2g} from "
        f"{counted(n_replicates, 'simulated data set')}",
        "The test also rejects for one population that the smaller fit describes badly, such as a "
        "skewed one.",
    ]


def model_lines(estimate: LatentEstimate, seed: int) -> str:
    model = estimate.model
    return "\n".join([_heading(model, seed), *_notes(model), *_site_notes(estimate)])


def _heading(model: LatentModel, seed: int) -> str:
    lines = [
        f"Latent class {_title(outcome)}: {_specification(outcome)}" for outcome in model.outcomes
    ]
    if model.event is not None:
        lines.append(f"Event: {model.event.text}")
    used = counted_in_use(model.n_used, "row", model.n_dropped)
    lines.append(
        f"{used} of {len(model.covariates):,} subjects ({model.subjects.name}); seed {seed}"
    )
    if model.sampling is not None:
        lines.append(model.sampling.description)
    return "\n".join(lines)


def _title(outcome: LatentOutcome) -> str:
    return "mixed model" if outcome.family.is_linear_normal else outcome.family.title


def _specification(outcome: LatentOutcome) -> str:
    """The formula, and those arguments that are not at their defaults."""
    scale = outcome.family.scale
    arguments: dict[str, object] = {}
    if scale is not None and not outcome.family.has_thresholds:
        ends = zip(scale.limit_columns, scale.limits, strict=True)
        limits = tuple(name or (None if np.isinf(end) else as_typed(end)) for name, end in ends)
        arguments["limits"] = None if limits == (None, None) else limits
        arguments["transform"] = scale.transform
    arguments["covariance"] = outcome.covariance
    arguments["sigma"] = outcome.sigma
    arguments["subject_curves"] = "learnt" if outcome.learns_curves else None
    arguments["subject_scales"] = outcome.has_scales or None
    given = [
        f"{name}={value!r}" for name, value in arguments.items() if value not in (None, "shared")
    ]
    return "; ".join([outcome.design.formula, *given])


def _notes(model: LatentModel) -> list[str]:
    """On how to read the parameters."""
    notes = []
    for outcome in model.outcomes:
        family = outcome.family
        own = family.coefficient_notes(outcome.design)
        if family.scale is not None and family.scale.transform:
            own.append(f"The coefficients are on {model_scale(outcome)}.")
        if family.has_thresholds and "Intercept" in outcome.by_class.effects:
            own.append(
                "The thresholds are those of class 0, and an Intercept is against that class."
            )
        if outcome.zeros is not None:
            own.append("zero_inflation() has the coefficients of the log odds of an extra zero.")
        if outcome.design.smooths:
            own.append("Of a smooth, the table has only the line. classes().curves() has it whole.")
        notes += [model.named(outcome.name, note) for note in own]
    return notes


def _site_notes(estimate: LatentEstimate) -> list[str]:
    model = estimate.model
    notes = []
    for outcome, effects in zip(model.outcomes, estimate.optimum.sites, strict=False):
        rows = outcome.rows
        places = [rows.names.index(name) for name in outcome.site_effects]
        to_user = rows.scale * rows.basis[places] @ outcome.site_directions[: len(rows.basis)]
        sds = np.sqrt(np.maximum(np.diag(to_user @ effects.covariance @ to_user.T), 0))
        each = [f"{sd:.3g} in {name}" for name, sd in zip(outcome.site_effects, sds, strict=True)]
        note = f"The sites' effects have a standard deviation of {in_words(each)}."
        notes.append(model.named(outcome.name, note))
    return notes


def parameter_table(estimate: LatentEstimate) -> pd.DataFrame:
    summary = estimate.summary(0.95)
    # The shares are the last parameters, and have a table of their own.
    if estimate.k > 1:
        summary = summary[: -estimate.k]
    # A standard error near 0 must not ask for endless digits.
    min_precisions = 1e-4 * summary["estimate"].abs().clip(upper=1)
    precisions = np.maximum(summary["se"] / 10, min_precisions)
    columns = {name: list(map(rounded, summary[name], precisions)) for name in summary}
    return pd.DataFrame(columns, summary.index).rename(columns={"lower": "2.5%", "upper": "97.5%"})
