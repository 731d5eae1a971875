"""What each plot of a meta-analysis shows. ``_plots`` knows how to draw it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._base.exceptions import InputError
from stickbreak._meta.solution import MetaSolution
from stickbreak._plots import meta


def plot_gradient(fit: MetaSolution, ax: Axes | None) -> Figure:
    centres, points = fit._centres, fit._estimate.points
    points = points[np.isfinite(points).all(axis=1)]
    if centres.has_arms and centres.counts is not None:
        events, sizes = centres.counts.cells
        observed = np.log(events / (sizes - events * (centres.model == "binomial"))).T
        shown = np.vstack([observed, points])
        axes = np.linspace(shown.min(axis=0) - 0.2, shown.max(axis=0) + 0.2, 120)
        grid = np.stack(
            np.meshgrid(*(np.union1d(axes[:, a], points[:, a]) for a in (0, 1))), axis=-1
        )
        heights = fit._gradient(grid.reshape(-1, 2)).reshape(grid.shape[:2])
        risks, components = np.exp(centres.log_risks(grid)), np.exp(centres.log_risks(points))
        return meta.draw_gradient_surface(risks, heights, components, fit.max_gradient, ax)
    shown = np.r_[centres.effects.estimates, points[:, 0]]
    margin = np.sqrt(centres.effects.variances.min())
    x = np.union1d(np.linspace(shown.min() - margin, shown.max() + margin, 1000), points[:, 0])
    curve = centres.shown(x), fit._gradient(np.c_[x, 0 * x])
    crosses = centres.shown(points[:, 0]), fit._gradient(points)
    return meta.draw_gradient_curve(curve, crosses, fit.max_gradient, _effect_axis(fit), ax)


def plot_forest(fit: MetaSolution, ax: Axes | None) -> Figure:
    centres = fit._centres
    estimates, reach = centres.effects.estimates, 1.96 * np.sqrt(centres.effects.variances)
    table = fit.classify().rename(columns={centres.measure: "shrunken"})
    table["lower"], table["upper"] = (
        centres.shown(estimates - reach),
        centres.shown(estimates + reach),
    )
    return meta.draw_forest(table, fit.support[centres.measure].to_numpy(), _effect_axis(fit), ax)


def plot_labbe(fit: MetaSolution, ax: Axes | None) -> Figure:
    if (counts := fit._centres.counts) is None:
        raise InputError("L'Abbé's plot needs each arm's counts. Fit them with stickbreak.meta.")
    risks, patients = counts.events / counts.sizes, counts.sizes.sum(axis=0)
    members = fit._shares.argmax(axis=1)
    return meta.draw_labbe(risks, patients, members, fit.support, fit._centres.has_arms, ax)


def _effect_axis(fit: MetaSolution) -> meta.EffectAxis:
    return meta.EffectAxis(fit._centres.measure.replace("_", " "), fit._centres.counts is not None)
