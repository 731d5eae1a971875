"""The drawn levels that a hazard follows, as a given term of the event's rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats, Integers, Singles
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.given_terms import GivenTerm, other_terms
from stickbreak._mixed.predict.new_visits import NewVisits
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.predictor import Newcomers, Predictor
from stickbreak._mixed.predict.visits import JointVisits, columns_of


def fitted_log_ratios(posterior: Posterior, draws: Integers) -> Floats:
    """Stored draw by subject by cause: what the levels add to the log hazard."""
    levels = []
    for place in posterior.model.followed:
        part = posterior.parts[place]
        assert part.model.level is not None
        rows = part.model.level.fitted_rows(part.model)
        levels.append(_levels(part, rows, draws, part.samples.stored_effects(0, draws)))
    return np.asarray(np.stack(levels, axis=2) @ posterior.associations[draws])


def new_log_ratios(
    posterior: Posterior, draws: Integers, history: NewVisits, measured: JointVisits
) -> Floats:
    """Likewise of new subjects, whose levels are drawn given their visits."""
    levels = []
    for place in posterior.model.followed:
        part = posterior.parts[place]
        model = part.model
        assert model.level is not None
        visits = history.outcomes[place]
        n_subjects = len(history.subjects)
        if visits is None:
            rows = model.level.fitted_rows(model).iloc[np.zeros(n_subjects, np.intp)]
        else:
            rows = model.level.rows(visits.fitted, history.subjects.find(visits.fitted), n_subjects)
        outcomes = list(measured.outcomes)
        outcomes.insert(0, outcomes.pop(place))
        effects = Newcomers(replace(measured, outcomes=outcomes), centres_only=False)
        levels.append(_levels(part, rows, draws, effects))
    return np.asarray(np.stack(levels, axis=2) @ posterior.associations[draws])


def _levels(
    part: OutcomePosterior, rows: pd.DataFrame, draws: Integers, effects: Singles | Newcomers
) -> Floats:
    """Draw by subject, from the centre."""
    model = part.model
    seed = part.settings.seed
    matrices = replace(model.design.matrices(rows), offset=np.full(len(rows), -model.level_centre))
    shared, varying = columns_of(model, matrices)
    predictor = Predictor(
        shared=shared,
        coefficients=PopulationDraws.of(model, part.samples, draws).coefficients,
        varying=varying,
        units=np.arange(len(rows), dtype=np.uint32),
        effects=effects,
        given_terms=tuple(other_terms(model, part.samples, draws, rows, seed=seed)),
        seed=seed,
    )
    return _core.digest_predictor(predictor, _core.Digest.Whole(), part.threads)[0].T


def level_terms(
    posterior: Posterior, log_ratios: Floats | None, rows: pd.DataFrame, subjects: Integers
) -> list[GivenTerm]:
    """Of some of the event's rows, with their subjects' places among the ``log_ratios``."""
    if log_ratios is None:
        return []
    event = posterior.model.require_event("association")
    is_cause = np.eye(len(event.causes))[event.cause_numbers(rows)]
    # The core goes through one unit's draws at a time, so these lie together in memory.
    by_unit = np.ascontiguousarray(log_ratios.transpose(1, 2, 0), np.float32)
    return [GivenTerm(is_cause, subjects.astype(np.uint32), by_unit.transpose(2, 0, 1))]
