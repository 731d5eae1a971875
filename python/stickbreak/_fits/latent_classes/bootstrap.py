"""The parametric bootstrap test of k latent classes against k − 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from stickbreak import _core
from stickbreak._base.executors import run_jobs
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent_model import LatentModel, Optimum, Search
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
    model: LatentModel, *, smaller: Optimum, larger: Optimum, search: Search, n: int
) -> LatentClassBootstrap:
    k = len(larger.table)
    problems = [model.problem(count) for count in range(1, k + 1)]
    statistics = partial(
        _core.bootstrap_latent_classes, problems, smaller.table, search.starts, search.seed
    )
    if search.executor is None:
        draws = statistics(list(range(n)), search.threads)
    else:
        draws = run_jobs(search.executor, partial(_replicate, statistics), range(n), lambda _: None)
    statistic = max(2 * (larger.log - smaller.log), 0.0)
    return LatentClassBootstrap(k, statistic, np.array(draws))


def _replicate(statistics: Callable[[list[int], int], list[float]], number: int) -> float:
    return statistics([number], 1)[0]
