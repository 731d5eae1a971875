"""Centile curves of the population, on the scale on which the outcome was measured."""

import numpy as np

from stickbreak._base.exceptions import kept_warnings
from stickbreak._base.spacing import scattered
from stickbreak._base.types import Floats
from stickbreak._classes.observed import is_categorical
from stickbreak._design.studies.sampling import is_weighted
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.prediction import Prediction, PredictionRequest

# New subjects get the covariates of so many fitted ones.
_MAX_SUBJECTS = 200
_MAX_WEIGHTED_SUBJECTS = 10_000
# So many new subjects in all give the fifth centile to about a hundredth of a standard deviation.
_SIMULATED = 40_000
# So many times are simulated at once, which bounds the memory.
_TIMES_AT_ONCE = 25


def has_expected_centiles(model: Model) -> bool:
    """Those of a few categories would only jump between them, so they are of the subjects' expected
    responses.
    """
    return is_categorical(model) or model.family.has_trials


def centiles(outcome: OutcomePosterior, axis: Axis, x: Floats, levels: Floats) -> Floats:
    """Point by level, of one measurement of a new subject. The model's new subjects are like the
    sample's, so under sampling weights the fitted ones stand for the population.
    """
    is_survey = is_weighted(outcome.sampling)
    model = outcome.model
    table = model.observations.sample
    # One random visit of each subject lends its other covariates.
    order = np.random.default_rng(0).permutation(len(table))
    seen, firsts = np.unique(
        outcome.group("centiles").subjects.find(table)[order], return_index=True
    )
    chosen = scattered(len(firsts), _MAX_WEIGHTED_SUBJECTS if is_survey else _MAX_SUBJECTS)
    subjects = table.iloc[order[firsts[chosen]]]
    n_draws = min(_SIMULATED // len(subjects), len(outcome.samples.stored))

    def at(times: Floats) -> Floats:
        rows = subjects.iloc[np.tile(np.arange(len(subjects)), len(times))].reset_index(drop=True)
        rows[axis.name] = axis.labels(times.repeat(len(subjects)))
        request = PredictionRequest(
            new=rows,
            level="subject",
            kind="mean" if has_expected_centiles(model) else "observation",
            given=None,
            seed=outcome.settings.seed,
            threads=outcome.threads,
            all_new=not is_survey,
        )
        with kept_warnings():
            drawn = Prediction(Posterior.of_outcome(outcome), request).draws(n_draws)
        by_time = drawn.T.reshape(len(times), -1)
        weights = outcome.weights[seen[chosen]].repeat(len(drawn)) if is_survey else None
        return np.asarray(
            np.quantile(by_time, levels, axis=1, method="inverted_cdf", weights=weights).T
        )

    return np.vstack([at(x[j : j + _TIMES_AT_ONCE]) for j in range(0, len(x), _TIMES_AT_ONCE)])
