"""A new subject's risk of each cause of the event, given its visits so far."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import number, numbers_in
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Labels
from stickbreak._design.formula.evaluation import Scope
from stickbreak._mixed.model.event import Event
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.newcomers import VisitHistory, as_fitted, warn_if_unlike
from stickbreak._posterior.draws import INTERVAL_COLUMNS

# Its square is still finite.
_MAX_HORIZON = 1e150
_MAX_HORIZONS = 1000


@dataclass(frozen=True)
class Outlook:
    """As the core's struct of this name explains."""

    n_causes: int
    n_horizons: int
    horizons: Labels
    coverage: float


def _horizons(given: Any) -> Floats:
    """Rising."""
    each = numbers_in("horizon", given).ravel() if pd.api.types.is_list_like(given) else [given]
    if len(each) > _MAX_HORIZONS:
        raise InputError(f"horizon lists {len(each):,} times. Ask for at most {_MAX_HORIZONS:,}.")
    return np.unique([number("horizon", value, 0, _MAX_HORIZON) for value in each])


def _time_ahead(
    event: Event, subjects: pd.DataFrame, starts: Floats, horizons: Floats
) -> tuple[pd.DataFrame, Labels]:
    """The steps that the breaks and the horizons cut, and the first horizon that has each."""
    to_breaks = (event.breaks - starts[:, None]).clip(0, horizons[-1])
    edges = np.sort(np.hstack([to_breaks, np.tile([0, *horizons], (len(starts), 1))]), axis=1)
    owners, places = np.nonzero(np.diff(edges) > 0)
    begins, ends = edges[owners, places], edges[owners, places + 1]
    rows = event.steps(subjects, owners, starts[owners] + (begins + ends) / 2, ends - begins)
    return rows, np.searchsorted(horizons, ends).repeat(len(event.causes)).astype(np.uint32)


def risks(posterior: Posterior, new: Any, horizon: Any, start: Any, prob: float) -> pd.DataFrame:
    horizons = _horizons(horizon)
    new = as_fitted(posterior, new)
    event = posterior.model.require_event("risk")
    draws = posterior.samples.stored
    event.require_probabilities()
    if start is None and event.time is None:
        raise InputError(
            f"the visits' times do not seem to run on the clock of {event.response.exit}. Pass "
            "start, a number or a column, to say up to when the subjects have had no event."
        )
    history = VisitHistory.of(posterior, posterior.first.group("risk").subjects, new, "new")
    columns = [*event.covariates, start] if isinstance(start, str) else event.covariates
    by_subject = history.of_subjects(columns, "They are left out.", event.response)
    table = by_subject.table
    entries = event.response.entries(table)
    if isinstance(start, str):
        starts = Scope(table, {}).column_numbers(start)
    elif start is None:
        starts = history.last_visits(str(event.time))[by_subject.is_complete]
    else:
        starts = np.full(len(table), number("start", start, -1e150, 1e150))
    starts = np.maximum(starts, entries)
    if (starts + horizons[-1] > event.breaks[-1]).any():
        warn(
            f"the horizon reaches {event.response.exit} {starts.max() + horizons[-1]:g}, but "
            f"follow-up in the fit ends at {event.breaks[-1]:g}. From there on the hazard is taken "
            "as constant.",
            DataWarning,
        )
    measured = history.measured(draws, posterior.settings.seed)
    log_ratios = history.log_ratios(draws, measured)
    ahead, of_rows = _time_ahead(event, table, starts, horizons)
    at_risk = [
        history.at_risk(draws, rows, log_ratios) for rows in (event.survived(table, starts), ahead)
    ]
    visits = replace(measured, outcomes=[*measured.outcomes, *at_risk])
    outlook = Outlook(len(event.causes), len(horizons), of_rows, prob)
    values = _core.risks(visits, outlook, posterior.threads)[by_subject.is_complete]
    ids = history.subjects.ids[by_subject.is_complete]
    warn_if_unlike(ids, values[:, -1], len(draws))

    by_cause = values[:, :-1].reshape(len(ids), len(event.causes), len(horizons), -1).swapaxes(0, 1)
    levels: list[Any] = [[cause.label for cause in event.causes], ids, horizons]
    index = pd.MultiIndex.from_product(levels, names=["cause", ids.name, "horizon"])
    risks = pd.DataFrame(by_cause.reshape(len(index), -1), index, INTERVAL_COLUMNS)
    risks.insert(0, "start", np.tile(starts.repeat(len(horizons)), len(event.causes)))
    if not pd.api.types.is_list_like(horizon):
        risks = risks.droplevel(-1)
    return risks if event.competing else risks.droplevel(0)
