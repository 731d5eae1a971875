"""The parametric bootstrap test of k latent classes against k − 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stickbreak import _core
from stickbreak._base.executors import run_jobs
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.maximum.latent.replicates import Replicates
from stickbreak._mixed.maximum.latent.rounds import Search
from stickbreak._mixed.maximum.latent.search import Optimum
from stickbreak._posterior.sampling import progress_bar
from stickbreak._report.latent_classes_text import bootstrap_blocks
from stickbreak._result import Result


@saved("maximum.latent_bootstrap", "k statistic draws")
@dataclass(frozen=True, repr=False, eq=False)
class LatentClassBootstrap(Result):
    """From ``LatentClassFit.bootstrap_test``.

    ``statistic`` is twice the gain in log likelihood from k − 1 to ``k`` classes, and ``draws`` has
    the same for data drawn from the smaller fit.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(200, seed=2)
    >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
    >>> fit.bootstrap_test(19).p_value
    0.05
    """

    k: int
    statistic: float
    draws: Floats

    @property
    def p_value(self) -> float:
        """The bootstrap p-value, in which the data count as one of the replicates."""
        return float((1 + (self.draws >= self.statistic).sum()) / (1 + len(self.draws)))

    def _blocks(self) -> list[Block]:
        return bootstrap_blocks(
            k=self.k, statistic=self.statistic, p_value=self.p_value, n_replicates=len(self.draws)
        )


def bootstrap(
    model: LatentModel, optima: Sequence[Optimum], search: Search, n: int
) -> LatentClassBootstrap:
    """``optima`` are for 1 to k classes."""
    given = Replicates.of(model, optima, search)
    with progress_bar(search.progress, "simulating") as move:
        if search.executor is None:
            draws = _core.bootstrap_latent_classes(given, list(range(n)), search.threads, move)
        else:
            draws = run_jobs(search.executor, partial(_replicate, given), range(n), move)
    statistic = max(2 * (optima[-1].log - optima[-2].log), 0.0)
    return LatentClassBootstrap(len(optima), statistic, np.array(draws))


def _replicate(given: Replicates, number: int) -> float:
    return _core.bootstrap_latent_classes(given, [number], 1, None)[0]
