"""The supplement on the fit itself: its choices, parameters, priors, convergence and call."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from stickbreak._base.class_names import class_title
from stickbreak._base.labels import label
from stickbreak._base.printing import Code, in_words
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._plots.chains import draw_traces
from stickbreak._posterior import Draws
from stickbreak._posterior.convergence import LOOSE, STRICT, Limits, misses_limits
from stickbreak._posterior.draws import estimates_table
from stickbreak._report.choices import choice_sentences
from stickbreak._report.convergence import loose_limits, was_chosen
from stickbreak._report.figures import plot_check
from stickbreak._report.model_description import model_description
from stickbreak._report.paper.draft import Draft
from stickbreak._report.paper.methods import software
from stickbreak._report.priors import prior_listing

# So many quantities have their chains drawn.
_MAX_TRACES = 4
_OF_A_CLASS = re.compile(r"\bclass (\d+)(?=: )")
_HEADINGS = {
    "mean": "Mean",
    "estimate": "Estimate",
    "sd": "SD",
    "se": "SE",
    "ess_bulk": "Bulk ESS",
    "ess_tail": "Tail ESS",
    "r_hat": "R-hat",
}


def list_warnings(draft: Draft, warnings: Sequence[str]) -> None:
    if warnings:
        draft.section("Warnings of the software")
        draft.items([f"Warning: {message}" for message in warnings])


def sampled_model(draft: Draft, posterior: Posterior, shown: Sequence[str]) -> None:
    """The parameters that the paper has ``shown`` are left out."""
    draft.section("The model and its priors")
    if choices := choice_sentences(posterior):
        draft.paragraph("The software chose the model from the data, for these reasons.")
        draft.items(choices)
    draft.code(f"{model_description(posterior)}\n\n{prior_listing(posterior.model)}")
    summary = posterior.draws.summary().drop(index=list(shown))
    if summary.empty:
        return
    note = ""
    if was_chosen(posterior):
        note = "The run was not lengthened for their sake. "
    if posterior.model.mixture is not None:
        note += "n_clusters counts the mixture's components, however small or overlapping."
    table = _with_remarks(estimates_table(summary.copy()), summary)
    parameters(draft, table, note)


def parameters(draft: Draft, table: pd.DataFrame, note: str) -> None:
    table = table.rename(index=_with_class_name, columns=_HEADINGS)
    cited = draft.table("Further parameters of the model.", table, note)
    draft.paragraph(f"{cited} has its parameters, by their names in the formula.")


def _with_class_name(parameter: str) -> str:
    return _OF_A_CLASS.sub(lambda number: class_title(int(number[1])), parameter)


def _with_remarks(
    table: pd.DataFrame, summary: pd.DataFrame, loose: Limits = LOOSE
) -> pd.DataFrame:
    is_rough = misses_limits(summary, STRICT)
    if not is_rough.any():
        return table
    remarks = np.select([misses_limits(summary, loose), is_rough], ["not converged", "rough"], "")
    return table.assign(Remark=remarks)


def convergence(draft: Draft, posterior: Posterior, reported: list[Draws]) -> None:
    """Of the quantities that the paper reports. Traces are drawn of the first set."""
    draft.section("Convergence")
    sentences = [
        f"R-hat should be at most {STRICT.max_r_hat}, and both effective sample sizes (ESS) at "
        f"least {STRICT.min_ess}. A quantity that misses these limits is rough if its R-hat is at "
        f"most {LOOSE.max_r_hat} and it has at least {LOOSE.min_ess} effective draws: the ends of "
        "its interval may still move. Otherwise it has not converged, and should not be quoted."
    ]
    if reported:
        summary = pd.concat([each.summary() for each in reported])
        table = estimates_table(summary.copy())[["ess_bulk", "ess_tail", "r_hat"]]
        loose = loose_limits(posterior)
        table = _with_remarks(table, summary, loose).rename(columns=_HEADINGS)
        cited = draft.table("The convergence of the reported quantities.", table)
        if loose != LOOSE:
            sentences.append(
                f"Of so many subjects only {len(posterior.samples.stored)} draws were stored, so "
                f"in {cited} the second limits are {loose.max_r_hat} and {loose.min_ess}."
            )
        if n_missed := misses_limits(summary, STRICT).sum():
            sentences.append(
                f"The limits are missed by {n_missed} of the {len(table)} rows of {cited}."
            )
        else:
            sentences.append(f"The limits are met throughout {cited}.")
    traced = reported[0] if reported else posterior.draws
    slowest = traced.summary()["ess_bulk"].sort_values().index[:_MAX_TRACES]
    stride = 1 if traced.shape == posterior.draws.shape else posterior.samples.stride
    figure = draft.figure(
        "The chains of the quantities with the fewest effective draws.",
        partial(draw_traces, {name: traced[name] for name in slowest}, stride, None),
    )
    draft.paragraph(*sentences, f"{figure} shows the slowest chains.")


def predictive_checks(draft: Draft, posterior: Posterior) -> None:
    if posterior.first.model.condensed is not None:
        return
    draft.section("Checks of the fit")
    figures = []
    for name, outcome in posterior.outcomes.items():
        caption = f"The distribution of {label(name)}, beside that in simulated data sets."
        figures.append(
            draft.figure(caption, partial(plot_check, outcome, None, x=None, new_subjects=False))
        )
        if outcome.time_axis is not None:
            caption = (
                f"The course of {label(name)}, beside that of new subjects who were simulated at "
                "the same visits. Dropout that depends on the outcome also makes the two differ."
            )
            plot = partial(plot_check, outcome, None, x=outcome.time_axis.name, new_subjects=True)
            figures.append(draft.figure(caption, plot))
    draft.paragraph(
        f"Data sets were simulated from the fit ({in_words(figures)}). The model misses a feature "
        "of the data where these lie well outside the simulated range."
    )


def the_call(draft: Draft, code: Code | None) -> None:
    if code is not None:
        draft.section("The call")
        draft.paragraph(f"With {software()}, this call repeats the fit.")
        draft.code(code)
