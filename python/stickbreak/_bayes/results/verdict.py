"""The report's answer, in words, to "which kinds of subject are there?"."""

import numpy as np

from stickbreak._base.checks import counted
from stickbreak._base.printing import Block
from stickbreak._bayes.results.clustering import Clustering
from stickbreak._bayes.results.population_shape import PopulationShape
from stickbreak._posterior import Clusters
from stickbreak._process.specification import FiniteSticks

_SURE = 0.8


def describe_population(clustering: Clustering) -> list[Block]:
    posterior, clusters, shape = clustering.posterior, clustering.find(), clustering.shape
    is_dp = posterior.group("print").kind == "dp"
    components = (
        f"n_clusters (about {posterior.draws['n_clusters'].mean():.1f}) counts the mixture's "
        "components, however tiny or overlapping, so it exceeds the number of groups."
    )
    if isinstance(process := posterior.mixture().process, FiniteSticks):
        return [_as_asked(process.k, clusters, shape), *clusters._table()]
    if shape.is_grouped:
        return [f"Distinct groups: {_groups(clusters, shape)}", *clusters._table(), components]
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


def _as_asked(k: int, clusters: Clusters, shape: PopulationShape) -> str:
    text = f"Finite({k}) sets the number of clusters, and is no evidence for it."
    if clusters.k < k:
        verb = "is" if clusters.k == 1 else "are"
        text += f" Only {clusters.k} of them {verb} the likeliest for any subject."
    if clusters.k == 1:
        return text
    if not shape.is_grouped:
        text += " The data show no clear gap between them, so they may be cuts of one population."
    return f"{text} Here {_groups(clusters, shape)}"


def _groups(clusters: Clusters, shape: PopulationShape) -> str:
    text = (
        f"the subjects fall into {clusters.k} clusters, and "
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
