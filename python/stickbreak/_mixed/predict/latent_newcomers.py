"""The latent classes that the visits of new subjects point to."""

from dataclasses import replace
from typing import Any

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.identifiers import with_ids
from stickbreak._base.types import Floats
from stickbreak._design import Observations, Subjects
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.maximum.latent.search import log_densities
from stickbreak._mixed.predict.new_visits import NewVisits


def class_probabilities(estimate: LatentEstimate, new: Any) -> tuple[Subjects, Floats]:
    """A subject has had no event before its last visit."""
    model = estimate.model
    table = estimate.optimum.table
    visits = NewVisits.read(model.outcomes, model.subjects, new, "new")
    subjects = visits.subjects
    by_part = list(visits.outcomes)
    if model.event is not None and model.event.time is not None:
        pieces = model.event.survived(*visits.until_last_visits(model.event))
        by_part.append(Observations.of(pieces, None) if len(pieces) else None)
    parts = [
        part.for_core(layout, rows, subjects.find(rows.fitted))
        for part, layout, rows in zip(model.parts, model.layouts, by_part, strict=False)
        if rows is not None
    ]
    covariates = _covariates(model, subjects, new)
    logs = log_densities(replace(model.problem(), outcomes=parts, covariates=covariates), table)
    if not np.isfinite(logs).all():
        raise InputError("new has values far beyond those of the fit. Check their units.")
    return subjects, model.probabilities(table, covariates, logs)


def _covariates(model: LatentModel, subjects: Subjects, new: Any) -> Floats:
    """Those of ``membership=``, whitened."""
    if model.columns is None:
        return np.ones((len(subjects), 1))
    covariates = SubjectRows.read(subjects, new, "new").table(model.columns.design.covariates())
    if covariates.gaps:
        raise InputError(f"in membership, {with_ids(covariates.gaps)}. Fill that in.")
    return model.columns.whitened(covariates.table)
