"""The solution for each number of classes, sought when it is first needed, and the choice of one.

A solution's classes have spreads of their own only if the model allows that and BIC prefers it.
Needless ones would cost most of the power to find classes that overlap.
"""

from dataclasses import dataclass, replace

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.folds import (
    CLEAR_GAIN,
    Validation,
    is_clearly_better,
    paired_gain,
    validate,
)
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.maximum.latent.rounds import Ends, Round, Search, all_rounds, one_round
from stickbreak._mixed.maximum.latent.search import Optimum, best_of, optima, why_too_many
from stickbreak._posterior.sampling import progress_bar

# A number of classes is recommended unless one of the next so many is clearly better.
_RIVALS = 2
# Own spreads get a whole search if they gain this part of BIC's price from the shared maximum.
_PROMISING = 0.5
# Of log σ, to either side of one class's.
_NOISE_STEP = 0.3
# Classes whose mean curves lie closer than so many standard deviations differ only in spread.
_MIN_DISTANCE = 1.0
# A held-out gain falls short of the fitted subjects' by at least so much for each parameter.
_MIN_OPTIMISM = 0.5


@dataclass(frozen=True)
class Solution:
    """``optima`` are those of its own model, for 1 to k classes."""

    estimate: LatentEstimate
    optima: list[Optimum]


class Maxima:
    def __init__(self, model: LatentModel) -> None:
        self.own = model
        outcomes = [replace(each, covariance="shared", sigma="shared") for each in model.outcomes]
        self.shared = replace(model, outcomes=tuple(outcomes))
        self._shared_optima: list[Optimum] = []
        self._own_optima: list[Optimum] = []
        self._solutions: list[Solution] = []
        self._validations: dict[int, Validation] = {}

    def solution(self, k: int, search: Search) -> Solution:
        self._shared_optima = optima(self.shared, k, search, self._shared_optima)
        while len(self._solutions) < k:
            self._solutions.append(self._solve(len(self._solutions) + 1, search))
        return self._solutions[k - 1]

    def _solve(self, k: int, search: Search) -> Solution:
        shared = self._shared_optima[k - 1]
        n_more = self.own.table_columns.count(k) - self.shared.table_columns.count(k)
        if n_more > 0 and why_too_many(self.own, k) is None:
            enough = shared.best_log + n_more * np.log(self.own.weights.sum()) / 2
            own = self._with_own_spreads(shared, enough, search)
            if own.best_log > enough and own.have_converged.any():
                return Solution(LatentEstimate(self.own, own), self._own_optima[:k])
        return Solution(LatentEstimate(self.shared, shared), self._shared_optima[:k])

    def _with_own_spreads(self, shared: Optimum, enough: float, search: Search) -> Optimum:
        if not self._own_optima:
            one = self._shared_optima[0]
            # The columns of the classes' own spreads have no precision yet.
            estimated = self._widened(one.precisions)
            precisions = np.where(estimated > 0, estimated, self.own.table_columns.precisions)
            self._own_optima.append(
                replace(one, table=self._widened(one.table), precisions=precisions)
            )
        one = self._own_optima[0]
        fewer = self._own_optima[len(shared.table) - 2]
        this = Round(one.problem_of(self.own), search.seed, one=one.table, fewer=fewer.table)
        with progress_bar(search.progress, "searching") as move:
            given = [self._widened(shared.table)]
            if len(shared.table) == 2:
                given += self._cut_by_noise(one.table)
            ends = one_round(replace(this, given=given), range(0), search, lambda _: None)
            if (ends.logs > shared.best_log + _PROMISING * (enough - shared.best_log)).any():
                ends = Ends.joined([ends, all_rounds(self.own, this, search, move)])
        self._own_optima.append(best_of(self.own, one, ends))
        return self._own_optima[-1]

    def _cut_by_noise(self, one: Floats) -> list[Floats]:
        """Under shared spreads, two mean curves can stand in for quiet and noisy subjects."""
        columns = [
            layout.log_sigma.stop - 1
            for outcome, layout in zip(self.own.outcomes, self.own.layouts, strict=False)
            if outcome.sigma == "separate" and outcome.family.is_linear
        ]
        table = one.repeat(2, axis=0)
        table[:, columns] += [[-_NOISE_STEP], [_NOISE_STEP]]
        return [table] if columns else []

    def _widened(self, values: Floats) -> Floats:
        """From the shared model's columns to the other's, with zeros for any ratios of σ."""
        is_shared = np.ones(len(self.own.table_columns.sharing), bool)
        for layout in self.own.layouts:
            is_shared[layout.log_sigma.start + 1 : layout.log_sigma.stop] = False
        widened = np.zeros((*values.shape[:-1], len(is_shared)))
        widened[..., is_shared] = values
        return widened

    def validation(self, k: int, search: Search) -> Validation:
        if k not in self._validations:
            solution = self.solution(k, search)
            self._validations[k] = validate(solution.estimate.model, solution.optima, search)
        return self._validations[k]

    def most_classes(self, wanted: int) -> int:
        """As many of those as the data can bear."""
        return max([1, *(k for k in range(2, wanted + 1) if not why_too_many(self.shared, k))])

    def recommended(self, least: int, most: int, search: Search) -> int:
        """The first from ``least`` on that no rival beats."""
        k = least
        while any(self._beats(rival, k, search) for rival in rivals(k, most)):
            k += 1
        return k

    def _beats(self, rival: int, k: int, search: Search) -> bool:
        """It needs more mean curves, and must predict held-out subjects clearly better."""
        n_curves = [_n_curves(self.solution(j, search).estimate) for j in range(k, rival + 1)]
        if n_curves[-1] <= n_curves[0]:
            return False
        # What spreads alone can gain is no credit to the further curves.
        log = self.solution(rival, search).estimate.optimum.log
        likelier = (each for each in self._own_optima[k:rival] if each.log > log)
        if any(_n_curves(LatentEstimate(self.own, each)) <= n_curves[0] for each in likelier):
            return False
        base = k + max(j for j, count in enumerate(n_curves) if count <= n_curves[0])
        larger, smaller = (self.solution(each, search).estimate for each in (rival, base))
        gain, se = paired_gain(
            *(self.own.weights * each.subject_logs for each in (larger, smaller))
        )
        optimism = _MIN_OPTIMISM * max(larger.n_parameters - smaller.n_parameters, 0)
        if gain - optimism <= CLEAR_GAIN * se:
            return False
        return is_clearly_better(*(self.validation(each, search).logs for each in (rival, base)))


def rivals(k: int, most: int) -> range:
    return range(k + 1, min(k + _RIVALS, most) + 1)


def _n_curves(estimate: LatentEstimate) -> int:
    """The classes whose mean curve differs from that of every larger one."""
    repeats_another = np.tril(estimate.curve_distances < _MIN_DISTANCE, -1).any(axis=1)
    return int((~repeats_another).sum())
