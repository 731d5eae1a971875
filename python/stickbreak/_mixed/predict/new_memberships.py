"""The covariates of ``membership=`` in rows to predict, for subjects without visits."""

from typing import Any

import numpy as np

from stickbreak._base.types import Floats, Integers
from stickbreak._design import Source, Subjects
from stickbreak._design.frames.source import complete_rows
from stickbreak._design.studies.recorded_once import in_every_row
from stickbreak._mixed.model.subject_columns import SubjectColumns
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.visits import JointVisits, membership_covariates, numbered


def membership_rows(columns: SubjectColumns, subjects: Subjects, new: Any) -> Floats | None:
    """Whitened, and NaN in a row that lacks one. None if ``new`` lacks a column."""
    source = Source(new, "new")
    names = columns.design.covariates()
    if not set(names) <= set(source.names):
        return None
    ids = [name for name in subjects.levels if name in source.names]
    given = source.read(dict.fromkeys([*names, *ids]))
    if ids:
        given = given.assign(**{name: in_every_row(given, name, ids).array for name in names})
    whitened = np.full((len(given), len(columns.kept)), np.nan)
    if (is_given := complete_rows(given[names])).any():
        whitened[is_given] = columns.whitened(given[is_given])
    return whitened


def with_unseen(
    posterior: Posterior, visits: JointVisits, draws: Integers, units: Integers, whitened: Floats
) -> JointVisits:
    """Adds the units that have no visits. Each row of ``whitened`` is of one of the ``units``."""
    of_seen = whitened[:0] if visits.covariates is None else visits.covariates[0]
    by_unit = np.full((max(units.max() + 1, len(of_seen)), whitened.shape[1]), np.nan)
    by_unit[units] = whitened
    columns, coefficients = membership_covariates(posterior, by_unit, draws)
    columns[: len(of_seen)] = of_seen
    outcomes = [(population, numbered(own, len(columns))) for population, own in visits.outcomes]
    return JointVisits(outcomes, (columns, coefficients))
