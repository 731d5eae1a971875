"""What each plot of a fit shows. ``_plots`` knows how to draw it."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._classes.observed import ObservedOutcome
from stickbreak._classes.plot import paths_along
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

_TRACES, _EFFECTS, _SUBJECTS = 60, 4, 12
_MIXTURE_DRAWS, _POINTS, _MAPPED_SUBJECTS = 200, 1000, 500
_REPLICATES, _REPLICATED_ROWS = 200, 20_000


def plot_trace(posterior: Posterior, names: Any, subject: Any) -> Figure:
    if subject is None:
        named, note = posterior.draws._shown(names)
        return chains.draw_traces(named, 1, note)
    subjects, samples = posterior.first.group("plot_trace").subjects, posterior.samples
    effects = {
        posterior.model.named(outcome, effect): (part, effect)
        for outcome, part in posterior.outcomes.items()
        for effect in part.group("plot_trace").effects
    }
    terms = list(effects) if names is None else chosen_names("an effect", names, list(effects))
    named = {}
    for place, term in itertools.product(places_of(subject, subjects.ids), terms):
        part, effect = effects[term]
        draws = part.samples.first.effects[:, place] @ part.model.to_effects([effect])[0]
        named[f"{subjects.name} {subjects.ids[place]}: {term}"] = samples.by_chain(draws)
    if len(named) > _TRACES:
        raise InputError(f"that would make {len(named):,} traces. Name fewer subjects or effects.")
    return chains.draw_traces(named, samples.stride, None)


def plot_autocorrelation(posterior: Posterior, names: Any, lags: int, ax: Axes | None) -> Figure:
    named, note = posterior.draws._shown(names)
    return chains.draw_autocorrelations(named, lags, note, ax)


def plot_smooth(
    posterior: OutcomePosterior, name: str | None, prob: float, ax: Axes | None
) -> Figure:
    model = posterior.model
    smooths = model.design.smooths if name is None else ()
    drawn = {
        smooth.name: (
            curves.smooth_curve(model, posterior.samples, smooth, None, prob),
            model.design.smooth_values(smooth, model.observations.sample),
        )
        for smooth in smooths or [curves.find_smooth(model, str(name))]
    }
    label = model.design.response.name
    family = model.family
    if family.scale is not None:
        label = f"{'transformed' if family.scale.transform else 'latent'} {label}"
    elif not family.is_linear:
        label = f"{family.link} of {label}"
    return draw_smooths(drawn, label, prob, ax)


def plot_transformation(posterior: OutcomePosterior, prob: float, ax: Axes | None) -> Figure:
    band = curves.transformation_curve(posterior.model, posterior.samples, None, prob)
    return draw_transformation(band, posterior.model.response.y, prob, ax)


def plot_effects(
    posterior: OutcomePosterior, names: Any, prob: float, owner: str | None, ax: Axes | None
) -> Figure:
    model, samples, group = posterior.model, posterior.samples, posterior.group("plot_effects")
    shown = (
        group.effects[:_EFFECTS]
        if names is None
        else chosen_names("an effect", names, group.effects)
    )
    to_user, some = model.to_effects(shown), evenly(np.arange(len(samples)), _MIXTURE_DRAWS)
    drawn, within = PopulationDraws.of(model, samples, some), posterior.spreads.pooled_covariances
    total = to_user @ (within + samples.first.measure_cov).mean(axis=0) @ to_user.T
    # Each draw's clusters are followed by its base measure.
    ends = np.cumsum(drawn.n_clusters, dtype=np.intp)
    owners = np.repeat(np.arange(len(ends)), drawn.n_clusters)
    left = np.maximum(1 - np.bincount(owners, drawn.weights, len(ends)), 0)
    covs = np.insert(
        posterior.spreads.covariances(some), ends, within[some] + drawn.base_cov, axis=0
    )
    scattered = [] if group.by_subject is None else group.by_subject.effects
    covs, is_dp = to_user @ covs @ to_user.T, any(name not in scattered for name in shown)
    if not total.diagonal().all():
        raise InputError("the random effects are all alike in every draw: there is no density.")
    mixtures = Mixtures(
        names=[f"{owner or group.name}: {name}" for name in shown],
        starts=(ends - drawn.n_clusters + np.arange(len(ends))).tolist(),
        weights=np.insert(drawn.weights, ends, left),
        means=np.insert(drawn.atoms, ends, drawn.base_mean, axis=0) @ to_user.T,
        covs=covs + total * (0.01 if is_dp else 1e-4),
        total=total,
        points=evenly(samples.subject_means("effect_sums"), _POINTS) @ to_user.T,
        label="estimated density" + ", smoothed" * is_dp,
    )
    figure = draw_effects(mixtures, prob, ax)
    if names is None and len(shown) < len(group.effects):
        note = f"The first {len(shown)} of {len(group.effects)} effects. Name others to see them."
        figure.suptitle(note, fontsize="small", color="dimgrey")
    return figure


def plot_subjects(
    posterior: OutcomePosterior, ids: Any, x: str | None, prob: float, stops: bool, ax: Axes | None
) -> Figure:
    """A curve ``stops`` at the subject's last visit if an event may have followed."""
    model, group = posterior.model, posterior.group("plot_subjects")
    table = model.observations.fitted
    seen = np.unique(group.subjects.find(table))
    if ids is None:
        levels = posterior.samples.subject_means("effect_sums")[seen, 0]
        places = evenly(seen[np.argsort(levels)], _SUBJECTS)
    elif len(places := places_of(ids, group.subjects.ids)) > 5 * _SUBJECTS:
        raise InputError(
            f"ids names {len(places):,} subjects, and {5 * _SUBJECTS} fit in a figure."
        )
    elif len(unseen := np.setdiff1d(places, seen)):
        raise InputError(
            f"{group.name} {listed(group.subjects.ids[unseen])} has no value of "
            f"{model.design.response.name} to draw. Name other ids, or pass outcome=."
        )
    axis = axis_of(model, time_column(model, x))
    paths = paths_along(ObservedOutcome.of(posterior), axis)
    grid = axis.grid(curves.GRID_POINTS)
    drawn = []
    # The regression curve, without a forecast of correlated errors.
    kind = "link" if model.family.is_plain else "mean"
    alone = Posterior.of_outcome(posterior)
    for place in places:
        subject_rows = np.flatnonzero(paths.subjects == place)
        subject_rows = subject_rows[np.argsort(paths.x[subject_rows])]
        # Other covariates keep the value of the latest visit.
        latest = subject_rows[
            np.maximum(np.searchsorted(paths.x[subject_rows], grid, side="right") - 1, 0)
        ]
        rows = table.iloc[latest].copy()
        rows[axis.name] = axis.labels(grid)
        average = Prediction.of(alone, rows, "population").summary(prob)["mean"].to_numpy()
        title = f"{group.name} {group.subjects.ids[place]}"
        band = Prediction.of(alone, rows, kind=kind).summary(prob)
        band.loc[stops & (grid > max(paths.x[subject_rows[-1]], grid[1]))] = np.nan
        drawn.append(SubjectCurve(int(place), title, band, average))
    return draw_subjects(paths, grid, drawn, prob, ax)


def plot_clusters(
    posterior: OutcomePosterior, x: str | None, clusters: Clusters, prob: float, ax: Axes | None
) -> Figure:
    model = posterior.model
    axis = axis_of(model, time_column(model, x))
    bands = curves.cluster_curves(model, posterior.samples, clusters, axis.name, None, prob)
    title = "cut of a\ncontinuum" if clusters._arbitrary else "cluster"
    grid = axis.grid(curves.GRID_POINTS)
    drawn = [
        ClusterCurve(f"{h} ({counted(size, 'subject')})", grid, bands.loc[[h]])
        for h, size in enumerate(clusters._sizes)
    ]
    paths = paths_along(ObservedOutcome.of(posterior), axis)
    return draw_clusters(paths, clusters._labels.astype(np.intp), drawn, title, ax)


def plot_coclustering(
    posterior: Posterior, ids: Any, clusters: Clusters, ax: Axes | None
) -> Figure:
    every, labels = clusters._ids, clusters._labels
    places = np.arange(len(every)) if ids is None else places_of(ids, every)
    order = places[np.lexsort((-clusters._own_probabilities[places], labels[places]))]
    shown = evenly(order, _MAPPED_SUBJECTS)
    return draw_coclustering(
        posterior.partitions.coclustering(every[shown]), labels[shown], len(every), ax
    )


def plot_check(
    posterior: OutcomePosterior, x: str | None, new_subjects: bool, ax: Axes | None
) -> Figure:
    model, table = posterior.model, posterior.model.observations.fitted
    rows = np.sort(np.random.default_rng(0).permutation(len(table))[:_REPLICATED_ROWS])
    along = None if x is None else axis_of(model, x)
    table, response = table.iloc[rows], model.design.response
    alone = Posterior.of_outcome(posterior)
    prediction = Prediction.of(alone, table, kind="observation", all_new=new_subjects)
    count = min(_REPLICATES, len(posterior.samples.stored))
    replicates = prediction.draws(count)
    y, scale = model.family.observed(model.design, table), model.family.scale
    if model.family.proportions:
        y = y * model.observations.weights(table)
    discrete = model.family.is_discrete
    if along is None and scale is not None and (scale.is_whole or np.isfinite(scale.limits).any()):
        return checks.draw_share_check(y, replicates, _ranges(model, y), response.name, ax)
    if along is None and discrete:
        return checks.draw_count_check(y, replicates, response.name, ax)
    if along is None:
        return checks.draw_density_check(y, replicates, response.name, ax)
    names = along.name, response.name
    figure = checks.draw_quantile_check(along.values[rows], y, replicates, names, discrete, ax)
    if along.is_dates:
        show_dates(ax or figure.axes[0])
    return figure


def _ranges(model: Model, y: Floats) -> dict[str, float]:
    assert model.family.scale is not None
    scale, factor = model.family.scale, model.design.response.outcomes
    if model.family.has_thresholds and factor is not None:
        return dict(
            sorted(
                zip(map(str, factor.levels), scale.levels, strict=True), key=lambda pair: pair[1]
            )
        )
    return checks.ranges_between(y, scale.limits, scale.is_whole)
