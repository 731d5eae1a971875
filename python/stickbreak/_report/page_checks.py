"""The HTML report's sections that check a fit: convergence, and posterior predictive checks."""

import numpy as np
import pandas as pd

from stickbreak._base.html_page import Picture
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._plots.canvas import as_picture
from stickbreak._plots.chains import draw_traces
from stickbreak._posterior import Draws
from stickbreak._posterior.convergence import LOOSE, STRICT, misses_limits
from stickbreak._posterior.draws import estimates_table
from stickbreak._report.figures import plot_check
from stickbreak._report.types import Section

# So many quantities have their chains drawn.
_MAX_TRACES = 4


def convergence_section(posterior: Posterior, traced: Draws, diagnostics: pd.DataFrame) -> Section:
    text = (
        f"R-hat should be at most {STRICT.max_r_hat}, and both effective sample sizes at least "
        f"{STRICT.min_ess}."
    )
    if posterior.model.mixture is not None:
        text += (
            " The classes' shares and means use only the draws in which each subject's cluster "
            "was stored."
        )
    table = estimates_table(diagnostics.copy())[["ess_bulk", "ess_tail", "r_hat"]]
    is_rough = misses_limits(diagnostics, STRICT)
    if is_rough.any():
        is_unconverged = misses_limits(diagnostics, LOOSE)
        table["remark"] = np.select([is_unconverged, is_rough], ["not converged", "rough"], "")
        text += (
            f" These limits are missed by {is_rough.sum()} of the {len(table)} rows. A row is "
            f"rough if its R-hat is at most {LOOSE.max_r_hat} and it has at least "
            f"{LOOSE.min_ess} effective draws: the ends of its interval may still move. "
            "Otherwise it has not converged, and should not be quoted. fit.extend() adds draws."
        )
    return [text, table, _slowest_traces(posterior, traced, diagnostics)]


def _slowest_traces(posterior: Posterior, traced: Draws, diagnostics: pd.DataFrame) -> Picture:
    slowest_first = [name for name in diagnostics["ess_bulk"].sort_values().index if name in traced]
    traces = {name: traced[name] for name in slowest_first[:_MAX_TRACES]}
    stride = 1 if traced is posterior.draws else posterior.samples.stride
    caption = "The chains of the quantities with the fewest effective draws."
    return as_picture(draw_traces(traces, stride, None), caption)


def predictive_checks(outcome: OutcomePosterior) -> Section:
    figure = plot_check(outcome, ax=None, x=None, new_subjects=False)
    caption = (
        "The outcome's distribution, beside that in data sets simulated from the fit. The model "
        "misses a feature of the data where these lie well outside the simulated range."
    )
    section: Section = [as_picture(figure, caption)]
    if outcome.time_axis is not None:
        figure = plot_check(outcome, ax=None, x=outcome.time_axis.name, new_subjects=True)
        caption = (
            "The outcome over time, beside data sets of new subjects simulated from the fit at the "
            "same visits. Dropout that depends on the outcome also makes the two differ."
        )
        section.append(as_picture(figure, caption))
    return section
