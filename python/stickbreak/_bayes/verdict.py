"""The report's answer, in words, to "which kinds of subject are there?"."""

from typing import TYPE_CHECKING

import numpy as np

from stickbreak._checks import counted
from stickbreak._posterior import Clusters
from stickbreak._posterior.shape import Shape, population_shape
from stickbreak._report import Block

if TYPE_CHECKING:
    from stickbreak._bayes.result import BayesFit

_SURE = 0.8


def describe_population(fit: "BayesFit") -> list[Block]:
    clusters, is_dp = fit.clusters(), fit._group("print").kind == "dp"
    shape = _shape(fit, clusters, is_dp)
    components = (
        f"n_clusters (about {fit.draws['n_clusters'].mean():.1f}) counts the mixture's components, "
        "however tiny or overlapping, so it exceeds the number of groups."
    )
    if _is_grouped(shape):
        return [_groups(clusters, shape), *clusters._table(), components]
    if shape.normal and is_dp:
        finding = "One population: the data show no differences between the subjects."
    elif shape.normal:
        finding = (
            "One normal population: the data show no distinct groups, and a single normal "
            "distribution describes the subjects' effects."
        )
    elif is_dp:
        finding = (
            "No distinct groups: the subjects' effects form a continuum, which dp() has to cut "
            "into pieces because its clusters have no spread. dpm() suits such data better."
        )
    else:
        finding = (
            "Not normal, but no distinct groups: the subjects' effects form a continuum that is "
            "skewed, flat or has outliers, with no clear gap between large groups."
        )
    if clusters.k > 1:
        finding += (
            f" clusters() cuts it into {clusters.k} parts, but the draws cut it in other places "
            f"too (adjusted Rand index {shape.agreement:.2f}): they are not kinds of subject."
        )
    return [
        f"{finding} For a summary in three bands, say, call clusters(loss='bands').",
        components,
    ]


def has_groups(fit: "BayesFit", clusters: Clusters) -> bool:
    return _is_grouped(_shape(fit, clusters, fit._group("clusters").kind == "dp"))


def _is_grouped(shape: Shape) -> bool:
    return len(shape.islands) > 1 and not shape.normal


def _shape(fit: "BayesFit", clusters: Clusters, is_dp: bool) -> Shape:
    model, samples = fit._model, fit._samples
    # Atoms are points, so their density is judged at the resolution of one subject's data.
    noise = model.row_noise(samples.error_variance, samples.shape)
    own = noise * model.n_subjects / fit.n_obs * np.eye(model.n_effects)
    spreads = samples.within_cov[samples.stored] + own * (1.0 if is_dp else 0.1)
    centres = np.linalg.solve(model.coordinates.to_user, clusters._centres.mean(axis=0).T).T
    certainty = clusters.summary()["certainty"].to_numpy()
    return population_shape(fit._partitions, clusters._labels, centres, certainty, spreads)


def _groups(clusters: Clusters, shape: Shape) -> str:
    text = (
        f"Distinct groups: the subjects fall into {clusters.k} clusters, and "
        f"{np.mean(clusters._sureness >= _SURE):.0%} of them belong to theirs with a probability "
        f"of at least {_SURE}."
    )
    for island in shape.islands:
        if len(island) > 1:
            names = f"{', '.join(map(str, island[:-1]))} and {island[-1]}"
            text += f" Clusters {names} run into each other without a clear gap."
    if minor := clusters.k - sum(map(len, shape.islands)):
        text += f" Too small or unsure to count as a group: {counted(minor, 'cluster')}."
    return f"{text} Effects are departures from the average subject, with 95% intervals."
