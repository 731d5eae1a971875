"""How many sweeps make one iteration, so that default settings converge in seconds."""

import numpy as np

from stickbreak._bayes.specify.model import Model
from stickbreak._process.specification import FiniteSticks

_MOST_SWEEPS = 10
# A sweep over few subjects is so cheap that a draw gets several, as if there were this many.
# By whether the model has a mixture, whose make-up mixes more slowly.
_SUBJECTS_PER_DRAW = {False: 700, True: 5000}
# A subject costs about so many times as much under curves or separate spreads. A process that
# finds its own number of clusters still needs all the sweeps.
_COST_OF_CURVES = 2.5
# A sweep that rereads the rows costs by the row, and mixes well without a mixture. By whether there
# is one: the rows that a draw is worth, and its most sweeps.
_ROWS_PER_DRAW = {False: (6000, 4), True: (12_000, _MOST_SWEEPS)}


def sweeps_per_iteration(model: Model) -> int:
    mixture, parts = model.specification.mixture, model.group.each_part if model.group else []
    is_rich = model.specification.spreads.vary or any(part.penalised for part in parts)
    is_open = mixture is not None and not isinstance(mixture.process, FiniteSticks)
    if model.rereads_rows:
        rows, most = _ROWS_PER_DRAW[mixture is not None]
        sweeps = min(max(rows / model.observations.n_used, 1), most) * _latent_slowness(model)
        sweeps *= 2 if is_rich and is_open else 1
    elif model.group is None:
        sweeps = 1
    else:
        cost = model.n_subjects * (_COST_OF_CURVES if is_rich and not is_open else 1)
        sweeps = _SUBJECTS_PER_DRAW[mixture is not None] / cost
    return min(max(int(sweeps), 1), _MOST_SWEEPS)


def _latent_slowness(model: Model) -> float:
    """Latent values slow a chain by as much as the rows leave them open."""
    if (scale := model.outcome.scale) is None:
        return 1.0
    is_open = np.isinf(scale.bounds(model.design, model.observations.fitted)).any(axis=1)
    return float(1 + 4 * is_open.mean() + (model.outcome.family == "ordinal") / 2)
