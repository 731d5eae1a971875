"""What each plot of a fit shows. ``_plots`` knows how to draw it."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stickbreak._bayes import curves
from stickbreak._bayes.model import Model
from stickbreak._checks import listed
from stickbreak._exceptions import InputError
from stickbreak._plots.clusters import draw_clusters
from stickbreak._plots.paths import Paths
from stickbreak._posterior import Clusters

if TYPE_CHECKING:
    from stickbreak._bayes.result import BayesFit


def plot_clusters(
    fit: "BayesFit", x: str | None, clusters: Clusters | None, prob: float, ax: Axes | None
) -> Figure:
    model, clusters = fit._model, _own_clusters(fit, clusters)
    x = _time_column(model) if x is None else x
    bands = curves.cluster_curves(model, fit._samples, clusters, x, None, prob)
    return draw_clusters(_paths(fit, x), clusters._labels, bands, ax)


def _own_clusters(fit: "BayesFit", clusters: Clusters | None) -> Clusters:
    if clusters is None:
        return fit.clusters()
    ours = isinstance(clusters, Clusters) and clusters._ids.equals(fit._partitions.ids)
    if not ours or len(clusters._shares) != len(fit._samples.stored):
        raise InputError("clusters must come from this fit's clusters().")
    return clusters


def _time_column(model: Model) -> str:
    design = model.design
    candidates = design.numeric_covariates(design.groups[0].columns) or design.numeric_covariates()
    if len(candidates) != 1:
        choices = listed(candidates) or "but the model has no numeric covariate"
        raise InputError(f"x must name the column for the horizontal axis: {choices}.")
    return candidates[0]


def _paths(fit: "BayesFit", x: str) -> Paths:
    model, table = fit._model, fit._model.observations.fitted
    response = model.design.response
    return Paths(
        x=curves.covariate_values(model, x),
        y=response.values(model.design.scope(table)),
        subjects=fit._group("plot").subjects.find(table),
        x_name=x,
        y_name=response.name,
    )
