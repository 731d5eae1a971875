"""What every Bayesian result shares: running chains, their draws, diagnostics and clusters."""

from stickbreak._posterior.clusters import Clusters
from stickbreak._posterior.comparison import compare
from stickbreak._posterior.criteria import Criterion
from stickbreak._posterior.draws import Draws

__all__ = ["Clusters", "Criterion", "Draws", "compare"]
