"""The random measures behind a mixture, and tools to explore them before any data.

Examples
--------
>>> from stickbreak import processes
>>> processes.PitmanYor(0.25)
PitmanYor(discount=0.25)
>>> round(processes.n_clusters(100, concentration=1).mean, 2)
5.19
>>> round(processes.concentration_for(10, n=100), 2)
2.57
"""

from stickbreak._process.laws import BetaTwoParameter, Dirichlet, Finite, PitmanYor, Sticks
from stickbreak._process.laws import Process as Process
from stickbreak._process.measures import RandomMeasure, stick_breaking
from stickbreak._process.planning import ClusterCount, concentration_for, n_clusters, truncation_for
from stickbreak._process.posterior import ProcessPosterior, posterior
from stickbreak._process.seating import Seating, polya_urn, restaurant

__all__ = [
    "BetaTwoParameter",
    "ClusterCount",
    "Dirichlet",
    "Finite",
    "PitmanYor",
    "ProcessPosterior",
    "RandomMeasure",
    "Seating",
    "Sticks",
    "concentration_for",
    "n_clusters",
    "polya_urn",
    "posterior",
    "restaurant",
    "stick_breaking",
    "truncation_for",
]
