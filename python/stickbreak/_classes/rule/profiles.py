"""What each subject's own rows say of its smoothest curves and of its noise."""

from dataclasses import dataclass

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats, Integers, Labels, Singles
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.pointwise import fitted_subjects

# Beside a line, so many of a smooth's columns count: those nearest a parabola and a cubic. Along
# rougher ones, the tail of a continuum such as late puberty would stand apart.
_SMOOTH_COLUMNS = 2
# A curve that is this much smaller than another is only rounding.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class SubjectDraws:
    """As the core's struct of this name explains."""

    labels: Labels
    effects: Singles
    error_ratios: Floats | None
    to_coordinates: Floats
    curves: Floats
    onto_own: Floats


def profiles(posterior: Posterior, draws: Integers, subjects: Integers) -> list[Floats]:
    """For each outcome, subject by stored draw by coordinate. Both must be rising."""
    labels = posterior.first.samples.stored_labels(draws, subjects)
    each = []
    for outcome in posterior.outcomes.values():
        fitted, _ = fitted_subjects(Posterior.of_outcome(outcome), draws, subjects)
        drawn = _subject_draws(outcome, draws, subjects, labels)
        each.append(_core.profiles(fitted.visits, drawn, posterior.threads))
    return each


def _subject_draws(
    outcome: OutcomePosterior, draws: Integers, subjects: Integers, labels: Labels
) -> SubjectDraws:
    model = outcome.model
    samples = outcome.samples
    error_ratios = None
    if model.specification.subjects_differ_in_sigma:
        error_ratios = outcome.spreads.error_ratios_of(subjects, draws)
    metric = model.coordinates.metric()
    curves = _smoothest_curves(model, metric)
    to_coordinates = (metric @ curves).T @ metric
    by_subject = model.design.groups[0].by_subject
    own = to_coordinates[:, slice(0) if by_subject is None else by_subject.all_places]
    return SubjectDraws(
        labels=labels,
        effects=samples.first.effects[np.ix_(samples.places_among_stored(draws), subjects)],
        error_ratios=error_ratios,
        to_coordinates=to_coordinates,
        curves=curves,
        onto_own=own @ np.linalg.pinv(own, _NEGLIGIBLE),
    )


def _smoothest_curves(model: Model, metric: Floats) -> Floats:
    """Column by curve: the effects that make curves which are orthonormal over the data."""
    is_smooth = np.zeros(metric.shape[1], bool)
    for part in model.design.groups[0].each_part:
        is_smooth[part.start : part.places.stop + min(part.penalised, _SMOOTH_COLUMNS)] = True
    _, lengths, directions = np.linalg.svd(metric * is_smooth, full_matrices=False)
    is_seen = lengths > _NEGLIGIBLE * lengths[0]
    return np.asarray(directions[is_seen].T / lengths[is_seen])
