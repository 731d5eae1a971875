"""How many sweeps make one iteration, so that default settings converge in seconds."""

import math
from collections.abc import Sequence

import numpy as np

from stickbreak import _core
from stickbreak._mixed.model.model import Model
from stickbreak._process.specification import FiniteSticks
from stickbreak.priors import HuangWand, InverseWishart

_MOST_SWEEPS = 10
# A sweep over few subjects is so cheap that a draw gets several, as if there were this many.
# By whether the model has a mixture, whose make-up mixes more slowly.
_SUBJECTS_PER_DRAW = {False: 700, True: 5000}
# The same where the core can make broad splits. With up to so many effects those mix several times
# as fast, and with more they are seldom taken.
_SUBJECTS_WITH_BROAD_SPLITS, _MOST_BROAD_EFFECTS = 1500, 2
# A subject costs about so many times as much under curves or separate spreads. A process that
# finds its own number of clusters still needs all the sweeps.
_COST_OF_CURVES = 2.5
# A sweep that rereads the rows costs by the row, and mixes well without a mixture. By whether there
# is one: the rows that a draw is worth, and its most sweeps.
_ROWS_PER_DRAW = {False: (6000, 4), True: (12_000, _MOST_SWEEPS)}
# So many subjects with large counts leave a sweep without clusters nothing to do twice.
_ENOUGH_SUBJECTS = 30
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
    mixture, parts = model.specification.mixture, model.group.each_part if model.group else []
    is_rich = model.specification.spreads.vary or any(part.penalised for part in parts)
    is_open = mixture is not None and not isinstance(mixture.process, FiniteSticks)
    censored = _censored_share(model)
    if model.rereads_rows:
        rows, most = _ROWS_PER_DRAW[mixture is not None]
        if mixture is None and _has_many_counts(model):
            most = round(1 + (most - 1) * float(np.mean(model.response.y == 0)))
        sweeps = min(max(rows / model.observations.n_used, 1), most)
        # Latent values slow a chain by as much as the rows leave them open.
        sweeps *= 1 + 4 * censored + model.family.extra_sweeps
    elif model.group is None:
        sweeps = 1
    elif is_alone and not is_rich and _gains_from_broad_splits(model):
        sweeps = _SUBJECTS_WITH_BROAD_SPLITS / model.n_subjects
    else:
        cost = model.n_subjects * (_COST_OF_CURVES if is_rich and not is_open else 1)
        sweeps = _SUBJECTS_PER_DRAW[mixture is not None] / cost
    factor = 2 if is_open and censored > _MOSTLY_CENSORED else 1
    return factor * min(max(int(sweeps), 1), _MOST_SWEEPS)


def _has_many_counts(model: Model) -> bool:
    has_one_term = len(model.design.groups) == 1
    is_plain_count = model.family.is_count and not model.family.has_extra_zeros
    return is_plain_count and has_one_term and model.n_subjects >= _ENOUGH_SUBJECTS


def _gains_from_broad_splits(model: Model) -> bool:
    """The gain is known only under the priors on a whole covariance matrix."""
    term = model.specification.terms[0]
    if term.within is None or not isinstance(term.within.prior, InverseWishart | HuangWand):
        return False
    columns = len(model.design.groups[0].columns)
    return columns <= _MOST_BROAD_EFFECTS and _core.has_broad_splits(term, columns)


def _censored_share(model: Model) -> float:
    if model.family.scale is None:
        return 0.0
    return float(np.isinf(model.bounds).any(axis=1).mean())
