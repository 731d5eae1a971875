"""Curves with credible bands: of a smooth, and of each cluster."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import numbers_in, require_memory, require_short_range, unknown
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Smooth
from stickbreak._design.frames import dates
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.time_axis import FittedRows, axis_of
from stickbreak._mixed.posterior import parameters
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict.predictor import Measurement, Predictor
from stickbreak._mixed.predict.visits import ResponseDraws
from stickbreak._mixed.sample.samples import Samples
from stickbreak._posterior import Clusters
from stickbreak._posterior.draws import INTERVAL_COLUMNS, match_name

# By default a curve has so many points.
GRID_POINTS = 100
# A cluster's curve averages over at most so many rows' other covariates.
_MAX_PROFILES = 1000


def _smooth_named(model: Model, name: str) -> str | None:
    """By its full name, or by its covariate's."""
    names = [smooth.name for smooth in model.design.smooths]
    return match_name(name, names) or match_name(f"s({name})", names)


def has_smooth(model: Model, name: str | None) -> bool:
    return bool(model.design.smooths if name is None else _smooth_named(model, name))


def has_transform(model: Model) -> bool:
    return model.family.scale is not None and model.family.scale.transform is not None


def find_smooth(model: Model, name: str) -> Smooth:
    smooths = {smooth.name: smooth for smooth in model.design.smooths}
    if not smooths:
        raise InputError("the model has no smooth. Write s(x) in the formula for one.")
    full_name = _smooth_named(model, name)
    if full_name is None:
        raise InputError(unknown("name", name, smooths))
    return smooths[full_name]


def smooth_draws(model: Model, samples: Samples, smooth: Smooth, at: Any) -> pd.DataFrame:
    if at is None:
        at = np.linspace(*smooth.spline.span, GRID_POINTS)
    x = _points(at, len(samples))
    rows = model.design.curve(smooth, x)
    # A curve that multiplies a number is a coefficient, and its level has a meaning.
    if smooth.by is None or smooth.level is not None:
        rows -= model.mean_curve(smooth)
    draws = parameters.coefficients(model, samples) @ rows.T
    return pd.DataFrame(draws, columns=pd.Index(x, name=smooth.x_name)).rename_axis("draw")


def smooth_curve(
    model: Model, samples: Samples, smooth: Smooth, at: Any, prob: float
) -> pd.DataFrame:
    drawn = smooth_draws(model, samples, smooth, at)
    draws = drawn.to_numpy()
    table = pd.DataFrame(_core.describe(draws, prob), drawn.columns, INTERVAL_COLUMNS)
    mean, sd = table["mean"].to_numpy(), table["sd"].to_numpy()
    # The simultaneous band takes its width from each drawn curve's largest standardised distance.
    furthest = (np.abs(draws - mean) / np.maximum(sd, np.finfo(float).tiny)).max(axis=1)
    margin = np.quantile(furthest, prob) * sd
    table["lower_simultaneous"] = np.minimum(mean - margin, table["lower"])
    table["upper_simultaneous"] = np.maximum(mean + margin, table["upper"])
    return table


def transformation_curve(model: Model, samples: Samples, at: Any, prob: float) -> pd.DataFrame:
    scale = model.family.scale
    if scale is None or scale.transform is None:
        message = "the model has no transform. Pass transform= to bayes()."
        if model.family.has_thresholds:
            message += " The thresholds of an ordinal response are in summary()."
        raise InputError(message)
    seen = model.response.y
    if at is None:
        # A whole number at a floor of zero has no logarithm.
        seen = seen[seen > 0] if scale.transformation.is_log else seen
        at = np.linspace(seen.min(), seen.max(), GRID_POINTS)
        at = np.unique(at.round()) if scale.is_whole else at
    y = _points(at, len(samples))
    if scale.transformation.is_log and y.min() <= 0:
        raise InputError(f"at must be positive under this transform, but it has {y.min():g}.")
    described = _core.describe(scale.transformation.at(y, samples.transformation), prob)
    return pd.DataFrame(described, pd.Index(y, name=model.design.response.name), INTERVAL_COLUMNS)


def _as_list(at: Any) -> Any:
    return at if pd.api.types.is_list_like(at) else [at]


def _points(at: Any, n_draws: int) -> Floats:
    require_short_range("at", at)
    if pd.api.types.infer_dtype(_as_list(at)).startswith("timedelta"):
        at = pd.to_timedelta(at) / pd.Timedelta(days=1)
    x = np.atleast_1d(numbers_in("at", at))
    if abs(x).max() >= 1e150:
        raise InputError("at has a value beyond 1e150. Ask for points near the data.")
    if x.ndim != 1:
        raise InputError(f"at must be a list of numbers, but its shape is {x.shape}.")
    require_memory(24.0 * len(x) * n_draws, f"a curve at {len(x):,} points", "Ask for fewer.")
    return x


def points_on(axis: Axis, at: Any, n_draws: int) -> Floats:
    require_short_range("at", at)
    if at is not None and axis.levels is not None:
        at = axis.numbers_of_levels(at)
    elif at is not None and axis.is_dates:
        at = dates.as_days(pd.Series(_as_list(at), name="at"))
    return _points(axis.grid(GRID_POINTS) if at is None else at, n_draws)


def centre_coefficients(model: Model, samples: Samples, clusters: Clusters) -> Floats:
    """By stored draw and cluster, those of the two kinds of ``average_rows`` side by side."""
    common = parameters.coefficients(model, samples)[samples.stored]
    common = np.column_stack([common, np.ones(len(common))])
    centres = clusters._centres
    if clusters._atoms is not None:
        centres = clusters._atoms @ model.coordinates.to_user.T
    return np.concatenate([np.repeat(common[:, None], clusters.k, axis=1), centres], axis=2)


def cluster_curves(
    model: Model, samples: Samples, clusters: Clusters, name: str, at: Any, prob: float
) -> pd.DataFrame:
    """Each cluster's mean response along one column, at the data's average other covariates."""
    axis = axis_of(model, name)
    x = points_on(axis, at, len(samples))
    rows = np.hstack(average_rows(model, axis, x))
    coefficients = centre_coefficients(model, samples, clusters)
    sigmas = clusters._spreads.get("sigma")
    ones = np.ones(len(x))
    scale = model.family.scale_rows(pd.DataFrame(index=range(len(x))))
    response = ResponseDraws.of(
        model, samples, samples.stored, weights=ones, trials=ones, scale=scale
    )
    bands = []
    for cluster in range(clusters.k):
        if sigmas is not None:
            response = replace(response, error_variance=sigmas[:, cluster] ** 2)
        measurement = Measurement(response, "mean", seen=np.full(len(x), np.nan))
        predictor = Predictor(
            shared=rows,
            coefficients=coefficients[:, cluster],
            varying=np.empty((len(x), 0)),
            units=np.zeros(len(x), np.uint32),
            effects=np.empty((len(coefficients), 1, 0), np.float32),
            measurement=None if model.family.is_plain else measurement,
        )
        band, _ = _core.digest_predictor(predictor, _core.Digest.Interval(prob), 1)
        bands.append(band)
    index = pd.MultiIndex.from_product([range(clusters.k), axis.labels(x)], names=["cluster", name])
    return pd.DataFrame(np.vstack(bands), index, INTERVAL_COLUMNS)


def mean_responses(
    posterior: OutcomePosterior,
    means: Floats,
    sds: Floats,
    *,
    draws: Integers,
    error_variances: Floats,
    weights: Floats,
) -> Floats:
    """Of normal linear predictors. A row is a point with a weight, and a column has a draw and an
    error variance.
    """
    model = posterior.model
    seen = model.response.y
    n_points = len(means)
    scale = model.family.scale_rows(pd.DataFrame(index=range(n_points)))
    # The data say nothing of a scale beyond their range, where its tails could rule the mean.
    if scale is not None and has_transform(model):
        scale = replace(scale, limits=np.tile([seen.min(), seen.max()], (n_points, 1)))
    highest = np.log(seen.max()) if model.family.link == "log" else np.inf
    response = ResponseDraws.of(
        model, posterior.samples, draws, weights=weights, trials=np.ones(n_points), scale=scale
    )
    response = replace(response, error_variance=model.coordinates.error_scale**2 * error_variances)
    return _core.mean_responses(response, means, sds, highest, posterior.threads)


def average_rows(model: FittedRows, axis: Axis, x: Floats) -> tuple[Floats, Floats]:
    """The mean rows of the average subject and of the group term, with a column at x."""
    rows, shares = rows_along(model, axis, x)
    matrices = model.design.matrices(rows)
    return (
        shares @ matrices.population.reshape(len(x), len(shares), -1),
        shares @ matrices.varying[0].reshape(len(x), len(shares), -1),
    )


def rows_along(model: FittedRows, axis: Axis, x: Floats) -> tuple[pd.DataFrame, Floats]:
    """For each x in turn, rows with the data's other covariates; and the share of each of those."""
    table = model.observations.sample[model.design.covariates()].reset_index(drop=True)
    table[axis.name] = 0.0
    for name, value in axis.held.items():
        table[name] = pd.Series(value, table.index, table[name].dtype)
    weights = np.ones(len(table))
    if axis.subject_weights is not None:
        weights = axis.subject_weights[
            model.design.groups[0].subjects.find(model.observations.sample)
        ]
    profiles = table.groupby(list(table.columns), observed=True, sort=True).ngroup().to_numpy()
    first = np.unique(profiles, return_index=True)[1]
    counts = np.bincount(profiles, weights)
    if len(first) > _MAX_PROFILES:
        evenly_spaced = (np.arange(_MAX_PROFILES) + 0.5) * len(table) / _MAX_PROFILES
        first = np.argsort(profiles)[evenly_spaced.astype(int)]
        counts = weights[first]
    rows = table.iloc[np.tile(first, len(x))].copy()
    rows[axis.name] = axis.labels(np.repeat(x, len(first)))
    return rows, counts / counts.sum()
