"""The parametric bootstrap test of k latent classes against k − 1."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stickbreak._base.checks import counted
from stickbreak._base.executors import run_jobs
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent_model import LatentModel, Optimum, Search
from stickbreak._mixed.model.specification import Rows
from stickbreak._result import Result
from stickbreak.random import Generator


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
        return [
            f"Bootstrap likelihood ratio test of {self.k} classes against {self.k - 1}\n"
            f"statistic {self.statistic:.4g}, p-value {self.p_value:.2g} from "
            f"{counted(len(self.draws), 'simulated data set')}",
            "The test also rejects for one skewed population, since the smaller fit is normal.",
        ]


def bootstrap(
    model: LatentModel, optima: tuple[Optimum, Optimum], search: Search, n: int
) -> LatentClassBootstrap:
    """``optima`` has the smaller fit's, and the larger's."""
    if search.executor is None:
        draws = [_replicate(model, optima[0].table, search, number) for number in range(n)]
    else:
        job = partial(_replicate, model, optima[0].table, Search(search.starts, search.seed))
        draws = run_jobs(search.executor, job, range(n), lambda _: None)
    return LatentClassBootstrap(len(optima[1].table), _gain(*optima), np.array(draws))


def _gain(smaller: Optimum, larger: Optimum) -> float:
    return max(2 * (larger.log - smaller.log), 0.0)


def _replicate(model: LatentModel, table: Floats, search: Search, number: int) -> float:
    seed = int(np.random.SeedSequence([search.seed, number]).generate_state(1)[0])
    rows = simulated(model, table, Generator(seed))
    return _gain(*model.optima(len(table) + 1, replace(search, seed=seed), rows)[-2:])


def simulated(model: LatentModel, table: Floats, rng: Generator) -> Rows:
    rows, count, size = model.rows.fitted, len(model.covariates), len(model.rows.effects)
    below = model.chances(table, model.covariates).cumsum(axis=1)[:, :-1]
    labels = (rng.uniform((count, 1)) > below).sum(axis=1)
    effects = np.einsum("nij,nj->ni", model.roots(table)[labels], rng.normal(size=(count, size)))
    coefficients = np.hstack([effects, model.means(table)[labels]])[rows.subjects]
    means = (np.hstack([rows.varying, rows.shared]) * coefficients).sum(axis=1)
    return replace(rows, response=rng.normal(means, np.exp(table[labels, -1])[rows.subjects]))
