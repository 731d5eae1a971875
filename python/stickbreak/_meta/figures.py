"""What each plot of a meta-analysis shows. ``_plots`` knows how to draw it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._meta.centres import Counts
from stickbreak._meta.solution import MetaSolution
from stickbreak._plots import meta


def plot_gradient(fit: MetaSolution, ax: Axes | None) -> Figure:
    points = fit._estimate.points
    points = points[np.isfinite(points).all(axis=1)]
    counts = fit._centres.counts
    if fit._centres.has_arms and counts is not None:
        return _gradient_surface(fit, counts, points, ax)
    return _gradient_curve(fit, points, ax)


def _gradient_surface(fit: MetaSolution, counts: Counts, points: Floats, ax: Axes | None) -> Figure:
    events, sizes = counts.cells
    # The natural parameters are log odds in the binomial model, and log rates in the Poisson.
    denominators = sizes - events if counts.model == "binomial" else sizes
    shown = np.vstack([np.log(events / denominators).T, points])
    steps = np.linspace(shown.min(axis=0) - 0.2, shown.max(axis=0) + 0.2, 120)
    control = np.union1d(steps[:, 0], points[:, 0])
    treated = np.union1d(steps[:, 1], points[:, 1])
    grid = np.stack(np.meshgrid(control, treated), axis=-1)
    heights = fit._gradient(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    risks = np.exp(fit._centres.log_risks(grid))
    components = np.exp(fit._centres.log_risks(points))
    return meta.draw_gradient_surface(risks, heights, components, fit.max_gradient, ax)


def _gradient_curve(fit: MetaSolution, points: Floats, ax: Axes | None) -> Figure:
    centres = fit._centres
    shown = np.r_[centres.effects.estimates, points[:, 0]]
    margin = np.sqrt(centres.effects.variances.min())
    x = np.union1d(np.linspace(shown.min() - margin, shown.max() + margin, 1000), points[:, 0])
    curve = centres.shown(x), fit._gradient(np.c_[x, 0 * x])
    crosses = centres.shown(points[:, 0]), fit._gradient(points)
    return meta.draw_gradient_curve(curve, crosses, fit.max_gradient, _effect_axis(fit), ax)


def plot_forest(fit: MetaSolution, ax: Axes | None) -> Figure:
    centres = fit._centres
    estimates = centres.effects.estimates
    reach = 1.96 * np.sqrt(centres.effects.variances)
    table = fit.classify().rename(columns={centres.measure: "shrunken"})
    table["lower"] = centres.shown(estimates - reach)
    table["upper"] = centres.shown(estimates + reach)
    return meta.draw_forest(table, fit.support[centres.measure].to_numpy(), _effect_axis(fit), ax)


def plot_labbe(fit: MetaSolution, ax: Axes | None) -> Figure:
    counts = fit._centres.counts
    if counts is None:
        raise InputError("L'Abbé's plot needs each arm's counts. Fit them with stickbreak.meta.")
    risks = counts.events / counts.sizes
    patients = counts.sizes.sum(axis=0)
    members = fit._probabilities.argmax(axis=1)
    return meta.draw_labbe(risks, patients, members, fit.support, fit._centres.has_arms, ax)


def _effect_axis(fit: MetaSolution) -> meta.EffectAxis:
    return meta.EffectAxis(fit._centres.measure_in_words, fit._centres.counts is not None)
