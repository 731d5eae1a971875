"""How many sweeps make one iteration, so that default settings converge in seconds."""

import math
from collections.abc import Sequence

import numpy as np

from stickbreak import _core
from stickbreak._mixed.model.model import Model
from stickbreak._process.specification import FiniteSticks
from stickbreak.priors import HuangWand, InverseWishart

_MAX_SWEEPS = 10
# A sweep over few subjects is so cheap that a draw gets several, as if there were this many.
_SUBJECTS_PER_DRAW = 700
# The make-up of a mixture mixes more slowly.
_SUBJECTS_PER_MIXTURE_DRAW = 5000
# Broad splits make it mix several times as fast.
_SUBJECTS_WITH_BROAD_SPLITS = 1500
# With more effects than this, those are seldom taken.
_MAX_EFFECTS_FOR_BROAD_SPLITS = 2
# A subject costs about so many times as much under curves or separate spreads. A process that
# finds its own number of clusters still needs all the sweeps.
_COST_OF_CURVES = 2.5
# A sweep that rereads the rows costs by the row, and a draw is worth so many.
_ROWS_PER_DRAW = 6000
_ROWS_PER_MIXTURE_DRAW = 12_000
# Without a mixture, such sweeps mix well.
_MAX_SWEEPS_WITHOUT_MIXTURE = 4
# So many subjects with large counts leave a sweep without clusters nothing to do twice.
_MIN_SUBJECTS_WITH_COUNTS = 30
# With more censored rows than this, clusters that no row can place come and go slowly, and an
# iteration gets twice the sweeps.
_MOSTLY_CENSORED = 0.5


def sweeps_per_iteration(models: Sequence[Model]) -> int:
    """The costs of outcomes that share the clusters add up."""
    each = [_sweeps_of(model, len(models) == 1) for model in models]
    return each[0] if len(each) == 1 else math.ceil(1 / sum(1 / sweeps for sweeps in each))


def starts_from_samples(model: Model) -> bool:
    """Whether a chain has run on a large sample of the subjects before its warm-up."""
    return _core.starts_from_samples(model.rereads_rows, model.n_subjects)


def _sweeps_of(model: Model, is_alone: bool) -> int:
    wanted = _by_rows(model) if model.rereads_rows else _by_subjects(model, is_alone)
    sweeps = min(max(int(wanted), 1), _MAX_SWEEPS)
    if _finds_its_own_count(model) and _censored_share(model) > _MOSTLY_CENSORED:
        return 2 * sweeps
    return sweeps


def _by_rows(model: Model) -> float:
    rows_per_draw = _ROWS_PER_MIXTURE_DRAW
    max_sweeps = _MAX_SWEEPS
    if model.specification.mixture is None:
        rows_per_draw = _ROWS_PER_DRAW
        max_sweeps = _MAX_SWEEPS_WITHOUT_MIXTURE
        if _has_many_counts(model):
            max_sweeps = round(1 + (max_sweeps - 1) * float(np.mean(model.response.y == 0)))
    sweeps = min(max(rows_per_draw / model.observations.n_used, 1), max_sweeps)
    # Latent values slow a chain by as much as the rows leave them open.
    return sweeps * (1 + 4 * _censored_share(model) + model.family.extra_sweeps)


def _by_subjects(model: Model, is_alone: bool) -> float:
    if model.group is None:
        return 1
    has_curves = any(part.penalised for part in model.group.each_part)
    is_rich = has_curves or model.specification.spreads.vary
    if is_alone and not is_rich and _gains_from_broad_splits(model):
        return _SUBJECTS_WITH_BROAD_SPLITS / model.n_subjects
    cost = _COST_OF_CURVES if is_rich and not _finds_its_own_count(model) else 1
    has_mixture = model.specification.mixture is not None
    subjects_per_draw = _SUBJECTS_PER_MIXTURE_DRAW if has_mixture else _SUBJECTS_PER_DRAW
    return subjects_per_draw / (model.n_subjects * cost)


def _finds_its_own_count(model: Model) -> bool:
    mixture = model.specification.mixture
    return mixture is not None and not isinstance(mixture.process, FiniteSticks)


def _has_many_counts(model: Model) -> bool:
    has_one_term = len(model.design.groups) == 1
    is_plain_count = model.family.is_count and not model.family.has_extra_zeros
    return is_plain_count and has_one_term and model.n_subjects >= _MIN_SUBJECTS_WITH_COUNTS


def _gains_from_broad_splits(model: Model) -> bool:
    """The gain is known only under the priors on a whole covariance matrix."""
    term = model.specification.terms[0]
    if term.within is None or not isinstance(term.within.prior, InverseWishart | HuangWand):
        return False
    columns = len(model.design.groups[0].columns)
    return columns <= _MAX_EFFECTS_FOR_BROAD_SPLITS and _core.has_broad_splits(term, columns)


def _censored_share(model: Model) -> float:
    if model.family.scale is None:
        return 0.0
    return float(np.isinf(model.bounds).any(axis=1).mean())
