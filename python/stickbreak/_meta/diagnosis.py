"""What a mixture meta-analysis warns of."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, PendingWarning, warn
from stickbreak._meta.centres import Centres, Counts
from stickbreak._meta.solution import MetaSolution

# The report names every corrected centre. Above this change in a risk, the call warns too.
_MAX_SILENT_SHIFT = 0.01


def solution_warnings(fit: MetaSolution) -> list[PendingWarning]:
    warnings = _convergence_warnings(fit) + _lost_component_warnings(fit)
    if np.isinf(fit._values).any() and np.isinf(fit.mean):
        text = (
            "a component lies on the boundary: its controls have no events and its treated "
            "patients have some. Its risk ratio is infinite, and so is the mean."
        )
        warnings.append((text, DataWarning))
    return warnings


def _convergence_warnings(fit: MetaSolution) -> list[PendingWarning]:
    if fit._estimate.is_maximum:
        return []
    if fit._asked is None:
        text = (
            f"{fit.algorithm!r} stopped short of the maximum: the gradient function reaches "
            f"{fit.max_gradient:.8g}, so the log-likelihood is at most {fit.loglik_gap:.2g} too "
            "low."
        )
    elif not fit._estimate.stationary:
        text = f"{fit.algorithm!r} stopped before it converged."
    else:
        return []
    if fit.algorithm != "auto":
        text += " Raise max_iterations, or choose algorithm='auto'."
    return [(text, ConvergenceWarning)]


def _lost_component_warnings(fit: MetaSolution) -> list[PendingWarning]:
    if fit._asked is None or fit.components >= fit._asked:
        return []
    lost = f"the fit has {counted(fit.components, 'component')}, not {fit._asked}"
    if fit._estimate.is_maximum:
        return [(f"{lost}: no further one raises the likelihood.", DataWarning)]
    return [(f"{lost}: others merged or vanished. Try algorithm='auto'.", ConvergenceWarning)]


def warn_of_correction(centres: Centres) -> None:
    counts = centres.counts
    if counts is None:
        return
    events, sizes = counts.cells
    moved = abs(events / sizes - counts.events / counts.sizes).max(axis=0)
    if (counts.corrected & (moved > _MAX_SILENT_SHIFT)).any():
        way_out = "correction=0 and model='profile'" if counts.model == "normal" else "correction=0"
        warn(
            f"{correction_text(counts, centres.names)}. That moves a risk by up to "
            f"{100 * moved[counts.corrected].max():.0f} percentage points. For the raw counts, "
            f"pass {way_out}.",
            DataWarning,
        )


def correction_text(counts: Counts, names: "pd.Index[Any]") -> str:
    corrected = listed(names[counts.corrected])
    arm = "no events or only events" if counts.corrects_full_arms else "no events"
    added = f"{counts.correction:g} is added to each cell of centre {corrected}"
    return f"{added}, where an arm has {arm}"
