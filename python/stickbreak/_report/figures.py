"""What each plot of a fit shows. ``_plots`` knows how to draw it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.labels import (
    label,
)
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.plot import paths_along
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.families.scale import Scale
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.time_axis import axis_of, time_column
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict import curves
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.prediction import Prediction
from stickbreak._plots import chains, checks
from stickbreak._plots.canvas import show_dates
from stickbreak._plots.clusters import ClusterCurve, draw_clusters
from stickbreak._plots.coclustering import draw_coclustering
from stickbreak._plots.curves import SubjectCurve, draw_smooths, draw_subjects, draw_transformation
from stickbreak._plots.densities import Mixtures, draw_effects
from stickbreak._posterior import Clusters
from stickbreak._posterior.draws import chosen_names
from stickbreak._posterior.partitions import places_of

# More traces do not fit in a figure.
_MAX_TRACES = 60
# The effects whose density is drawn, unless some are named.
_DEFAULT_EFFECTS = 4
# The draws of the mixture that go into that density.
_MAX_MIXTURE_DRAWS = 200
# The subjects that are drawn over it, as points.
_MAX_POINTS = 1000
# The atoms of a ``dp`` term have no density, so they get this share of the total covariance.
_ATOM_SMOOTHING = 0.01
# Any other cluster gets this share, which keeps its covariance from being singular.
_MIN_SMOOTHING = 1e-4
# The subjects that get a panel, unless some are named.
_DEFAULT_SUBJECTS = 12
# More panels do not fit in a figure.
_MAX_SUBJECTS = 60
# The rows and columns of the map of coclustering.
_MAX_MAPPED_SUBJECTS = 500
# The data sets that a predictive check simulates.
_MAX_REPLICATES = 200
# The rows of each.
_MAX_REPLICATED_ROWS = 5000


def plot_trace(posterior: Posterior, names: Any, subject: Any) -> Figure:
    if subject is None:
        traces, note = posterior.draws._shown(names)
        return chains.draw_traces(traces, 1, note)
    traces = _subject_traces(posterior, names, subject)
    if len(traces) > _MAX_TRACES:
        raise InputError(f"that would make {len(traces):,} traces. Name fewer subjects or effects.")
    return chains.draw_traces(traces, posterior.samples.stride, None)


def _subject_traces(posterior: Posterior, names: Any, ids: Any) -> dict[str, Floats]:
    subjects = posterior.first.group("plot_trace").subjects
    effects = {}
    for outcome, part in posterior.outcomes.items():
        for effect in part.group("plot_trace").effects:
            effects[posterior.model.named(outcome, effect)] = (part, effect)
    shown = list(effects) if names is None else chosen_names("an effect", names, list(effects))
    traces = {}
    for place in places_of(ids, subjects.ids):
        for name in shown:
            part, effect = effects[name]
            draws = part.samples.first.effects[:, place] @ part.model.to_effects([effect])[0]
            title = f"{subjects.name} {subjects.ids[place]}: {name}"
            traces[title] = posterior.samples.by_chain(draws)
    return traces


def plot_autocorrelation(posterior: Posterior, ax: Axes | None, *, names: Any, lags: int) -> Figure:
    traces, note = posterior.draws._shown(names)
    return chains.draw_autocorrelations(traces, lags, note, ax)


def plot_smooth(
    outcome: OutcomePosterior, ax: Axes | None, *, name: str | None, prob: float
) -> Figure:
    model = outcome.model
    if name is None and model.design.smooths:
        smooths = list(model.design.smooths)
    else:
        # This also refuses a model without smooths.
        smooths = [curves.find_smooth(model, str(name))]
    drawn = {}
    for smooth in smooths:
        band = curves.smooth_curve(model, outcome.samples, smooth, None, prob)
        drawn[smooth.name] = (band, model.design.smooth_values(smooth, model.observations.sample))
    return draw_smooths(drawn, _linear_predictor_label(model), prob, ax)


def _linear_predictor_label(model: Model) -> str:
    response = model.design.response.name
    family = model.family
    if family.scale is not None:
        return f"transformed {response}" if family.scale.transform else f"latent {response}"
    return response if family.is_linear else f"{family.link} of {response}"


def plot_transformation(outcome: OutcomePosterior, ax: Axes | None, *, prob: float) -> Figure:
    band = curves.transformation_curve(outcome.model, outcome.samples, None, prob)
    return draw_transformation(band, outcome.model.response.y, prob, ax)


def plot_effects(
    outcome: OutcomePosterior, ax: Axes | None, *, names: Any, prob: float, owner: str | None
) -> Figure:
    """``owner`` stands before each effect's name, in place of the grouping factor."""
    group = outcome.group("plot_effects")
    if names is None:
        shown = group.effects[:_DEFAULT_EFFECTS]
    else:
        shown = chosen_names("an effect", names, group.effects)
    figure = draw_effects(_effect_mixtures(outcome, shown, owner or group.name), prob, ax)
    if names is None and len(shown) < len(group.effects):
        note = f"The first {len(shown)} of {len(group.effects)} effects. Name others to see them."
        figure.suptitle(note, fontsize="small", color="dimgrey")
    return figure


def _effect_mixtures(outcome: OutcomePosterior, effects: list[str], owner: str) -> Mixtures:
    """The distribution of these effects in some of the draws, each a mixture of normals."""
    samples = outcome.samples
    to_user = outcome.model.to_effects(effects)
    within = outcome.spreads.pooled_covariances
    total = to_user @ (within + samples.first.measure_cov).mean(axis=0) @ to_user.T
    if not total.diagonal().all():
        raise InputError("the random effects are all alike in every draw: there is no density.")

    # Each draw's clusters are followed by its base measure, with the weight that they leave.
    draws = evenly(np.arange(len(samples)), _MAX_MIXTURE_DRAWS)
    population = PopulationDraws.of(outcome.model, samples, draws)
    ends = np.cumsum(population.n_clusters, dtype=np.intp)
    draw_of_cluster = np.repeat(np.arange(len(ends)), population.n_clusters)
    base_weights = np.maximum(1 - np.bincount(draw_of_cluster, population.weights, len(ends)), 0)
    base_covs = within[draws] + population.base_cov
    covs = np.insert(outcome.spreads.covariances(draws), ends, base_covs, axis=0)

    by_subject = outcome.group("plot_effects").by_subject
    has_atoms = by_subject is None or any(name not in by_subject.effects for name in effects)
    smoothing = _ATOM_SMOOTHING if has_atoms else _MIN_SMOOTHING
    return Mixtures(
        names=[f"{owner}: {name}" for name in effects],
        starts=(ends - population.n_clusters + np.arange(len(ends))).tolist(),
        weights=np.insert(population.weights, ends, base_weights),
        means=np.insert(population.atoms, ends, population.base_mean, axis=0) @ to_user.T,
        covs=to_user @ covs @ to_user.T + total * smoothing,
        total=total,
        points=evenly(samples.subject_means("effect_sums"), _MAX_POINTS) @ to_user.T,
        label="estimated density, smoothed" if has_atoms else "estimated density",
    )


def plot_subjects(
    outcome: OutcomePosterior,
    ax: Axes | None,
    *,
    ids: Any,
    x: str | None,
    prob: float,
    has_event: bool,
) -> Figure:
    model = outcome.model
    group = outcome.group("plot_subjects")
    places = _shown_subjects(outcome, ids)
    axis = axis_of(model, time_column(model, x))
    paths = paths_along(ObservedOutcome.of(outcome.model), axis)
    grid = axis.grid(curves.GRID_POINTS)
    # The regression curve, without a forecast of correlated errors.
    kind = "link" if model.family.is_plain else "mean"
    alone = Posterior.of_outcome(outcome)
    drawn = []
    for place in places:
        visits = np.flatnonzero(paths.subjects == place)
        visits = visits[np.argsort(paths.x[visits])]
        times = paths.x[visits]
        rows = _rows_on_grid(model.observations.fitted.iloc[visits], times, axis, grid)
        average = Prediction.of(alone, rows, "population").summary(prob)["mean"].to_numpy()
        band = Prediction.of(alone, rows, kind=kind).summary(prob)
        # The curve stops at the last visit, since the event may have followed.
        if has_event:
            band.loc[grid > max(times[-1], grid[1])] = np.nan
        title = f"{group.name} {group.subjects.ids[place]}"
        drawn.append(SubjectCurve(subject=int(place), title=title, band=band, average=average))
    return draw_subjects(paths, grid, drawn, prob, ax)


def _shown_subjects(outcome: OutcomePosterior, ids: Any) -> Integers:
    """The places of those that are named, or else of some from the lowest level to the highest."""
    group = outcome.group("plot_subjects")
    seen = np.unique(group.subjects.find(outcome.model.observations.fitted))
    if ids is None:
        levels = outcome.samples.subject_means("effect_sums")[seen, 0]
        return evenly(seen[np.argsort(levels)], _DEFAULT_SUBJECTS)
    places = places_of(ids, group.subjects.ids)
    if len(places) > _MAX_SUBJECTS:
        raise InputError(
            f"ids names {len(places):,} subjects, and {_MAX_SUBJECTS} fit in a figure."
        )
    unseen = np.setdiff1d(places, seen)
    if len(unseen):
        raise InputError(
            f"{group.name} {listed(group.subjects.ids[unseen])} has no value of "
            f"{outcome.model.design.response.name} to draw. Name other ids, or pass outcome=."
        )
    return places


def _rows_on_grid(visits: pd.DataFrame, times: Floats, axis: Axis, grid: Floats) -> pd.DataFrame:
    """Other covariates keep the value of the latest of the visits, which are in order of time."""
    latest = np.maximum(np.searchsorted(times, grid, side="right") - 1, 0)
    rows = visits.iloc[latest].copy()
    rows[axis.name] = axis.labels(grid)
    return rows


def plot_clusters(
    outcome: OutcomePosterior, ax: Axes | None, *, x: str | None, clusters: Clusters, prob: float
) -> Figure:
    model = outcome.model
    axis = axis_of(model, time_column(model, x))
    bands = curves.cluster_curves(model, outcome.samples, clusters, axis.name, None, prob)
    title = "cut of a\ncontinuum" if clusters._arbitrary else "cluster"
    grid = axis.grid(curves.GRID_POINTS)
    drawn = [
        ClusterCurve(f"{h} ({counted(size, 'subject')})", grid, bands.loc[[h]])
        for h, size in enumerate(clusters._sizes)
    ]
    paths = paths_along(ObservedOutcome.of(outcome.model), axis)
    return draw_clusters(paths, clusters._labels.astype(np.intp), drawn, title, ax)


def plot_coclustering(
    posterior: Posterior, ax: Axes | None, *, ids: Any, clusters: Clusters
) -> Figure:
    all_ids = clusters._ids
    labels = clusters._labels
    places = np.arange(len(all_ids)) if ids is None else places_of(ids, all_ids)
    # By cluster, and within it the surest first.
    order = np.lexsort((-clusters._own_probabilities[places], labels[places]))
    shown = evenly(places[order], _MAX_MAPPED_SUBJECTS)
    probabilities = posterior.partitions.coclustering(all_ids[shown])
    return draw_coclustering(probabilities, labels[shown], len(all_ids), ax)


def plot_check(
    outcome: OutcomePosterior, ax: Axes | None, *, x: str | None, new_subjects: bool
) -> Figure:
    model = outcome.model
    axis = None if x is None else axis_of(model, x)
    fitted = model.observations.fitted
    rows = np.sort(np.random.default_rng(0).permutation(len(fitted))[:_MAX_REPLICATED_ROWS])
    table = fitted.iloc[rows]
    alone = Posterior.of_outcome(outcome)
    prediction = Prediction.of(alone, table, kind="observation", all_new=new_subjects)
    replicates = prediction.draws(min(_MAX_REPLICATES, len(outcome.samples.stored)))
    y = model.family.observed(model.design, table)
    if model.family.proportions:
        y = y * model.observations.weights(table)
    if axis is None:
        return _distribution_check(model, y, replicates, ax)
    figure = checks.draw_quantile_check(
        axis.values[rows],
        y,
        replicates,
        names=(label(axis.name), label(model.design.response.name)),
        discrete=model.family.is_discrete,
        ax=ax,
    )
    if axis.is_dates:
        show_dates(ax or figure.axes[0])
    return figure


def _distribution_check(model: Model, y: Floats, replicates: Floats, ax: Axes | None) -> Figure:
    name = label(model.design.response.name)
    scale = model.family.scale
    if scale is not None and (scale.is_whole or np.isfinite(scale.limits).any()):
        return checks.draw_share_check(y, replicates, _ranges(model, scale, y), name, ax)
    if model.family.is_discrete:
        return checks.draw_count_check(y, replicates, name, ax)
    return checks.draw_density_check(y, replicates, name, ax)


def _ranges(model: Model, scale: Scale, y: Floats) -> dict[str, float]:
    """The named ranges of the response whose shares are compared, from low to high."""
    factor = model.design.response.outcomes
    if not model.family.has_thresholds or factor is None:
        return checks.ranges_between(y, scale.limits, scale.is_whole)
    names_and_values = zip(map(str, factor.levels), scale.levels, strict=True)
    return dict(sorted(names_and_values, key=lambda pair: pair[1]))
