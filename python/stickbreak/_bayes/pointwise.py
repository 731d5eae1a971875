"""Each row's or subject's log density, and the criteria that add them up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._bayes.model import Model
from stickbreak._bayes.population import Posterior, weighted_rows
from stickbreak._bayes.prediction import Predictor
from stickbreak._bayes.samples import Samples
from stickbreak._bayes.specification import Rows
from stickbreak._checks import choice
from stickbreak._exceptions import InputError
from stickbreak._posterior import Criterion
from stickbreak._posterior.process_spec import Urn
from stickbreak._types import Floats, Labels

# Without a group term, rows go to the threads in runs of so many.
_RUN = 64


@dataclass(frozen=True)
class Pointwise:
    """``urn`` has each draw's concentration and the discount, unless the process is truncated."""

    posterior: Posterior
    rows: Rows
    labels: Labels
    sizes: Labels
    urn: tuple[Floats, float] | None
    by_subject: bool


@dataclass(frozen=True)
class Units:
    labels: "pd.Index[Any]"
    observed: Floats
    # What the weights add to a log density that was worked out on weighted rows.
    log_jacobian: Floats


def units(model: Model, by: str) -> Units:
    table = model.observations.fitted
    observed = model.design.observed(table)
    log_roots = np.log(model.observations.weights(table)) / 2
    if choice("by", by, ("row", "subject")) == "row":
        return Units(table.index, observed, log_roots)
    if model.group is None:
        raise InputError("leaving subjects out needs a group term, such as (1 | id).")
    subjects = model.group.subjects.find(table)
    sums = (np.bincount(subjects, x).astype(np.float64) for x in (observed, log_roots))
    return Units(model.group.subjects.ids, *sums)


def digest(model: Model, samples: Samples, by: str, wanted: "_core.Digest", threads: int) -> Floats:
    """Of the stored draws, without the units' ``log_jacobian``."""
    stored, mixture, urn = samples.stored, model.specification.mixture, None
    if mixture is not None and isinstance(law := mixture.process, Urn) and law.truncation is None:
        urn = samples.concentration[stored], law.discount
    posterior, sizes = (
        Posterior.of(model, samples, stored),
        samples.sizes[samples.clusters_of(stored)],
    )
    given = Pointwise(posterior, _rows(model), samples.labels, sizes, urn, by == "subject")
    return _core.digest_log_likelihoods(given, wanted, threads)


def _rows(model: Model) -> Rows:
    table, group = model.observations.fitted, model.group
    subjects = np.arange(len(table)) // _RUN if group is None else group.subjects.find(table)
    return weighted_rows(model, table, subjects)


def criterion(model: Model, samples: Samples, name: str, by: str, threads: int) -> Criterion:
    own = units(model, by)
    if name != "dic":
        wanted = _core.Digest.Loo() if name == "loo" else _core.Digest.Waic()
        table = digest(model, samples, by, wanted, threads)
    elif by == "row":
        table = _plug_in(model, samples, threads)
    else:
        raise InputError("DIC is by row only. By subject, use loo or waic.")
    within, outside = table[:, :2].T + own.log_jacobian
    shapes = table[:, 2].copy() if name == "loo" else None
    n_draws = len(samples.stored)
    return Criterion(name, by, own.labels, within, outside, shapes, own.observed, n_draws)


def _plug_in(model: Model, samples: Samples, threads: int) -> Floats:
    """By row, the log density at the posterior means, and that less its share of ``p_D``."""
    rows, posterior = _rows(model), Posterior.of(model, samples, samples.stored)
    variances, count = posterior.error_variance, len(samples.stored)
    shared = np.column_stack([rows.shared, -rows.response])
    coefficients = np.column_stack([posterior.coefficients, np.ones(count)])

    def residual_moments(factors: Floats) -> Floats:
        effects = samples.effects * factors.astype(np.float32)[:, None, None]
        scaled = coefficients * factors[:, None]
        residuals = Predictor(shared, scaled, rows.varying, rows.subjects, effects)
        return _core.digest_predictor(residuals, _core.Digest.Interval(0.5), threads)[0].T[:2]

    typical = variances.mean()
    at_mean = np.log(2 * np.pi * typical) + residual_moments(np.ones(count))[0] ** 2 / typical
    mean, sd = residual_moments(np.sqrt(typical / variances))
    deviance = np.log(2 * np.pi * variances).mean() + (mean**2 + sd**2 * (1 - 1 / count)) / typical
    return np.column_stack([-at_mean / 2, at_mean / 2 - deviance])
