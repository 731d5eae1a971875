"""Choosing among a model's terms, one whole term at a time and never without its margins."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Generic, TypeVar

import pandas as pd

from stickbreak._base.checks import choice, number
from stickbreak._base.exceptions import InputError
from stickbreak._glm import inference
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood.testing import HypothesisTest, UntestableError, as_chi_squared

_Fit = TypeVar("_Fit", bound=Maximum)
# By direction, what a step tries, in this order.
_ACTIONS = {"backward": ["drop"], "forward": ["add"], "stepwise": ["drop", "add"]}


@dataclass(frozen=True)
class _Move(Generic[_Fit]):
    action: str
    term: str
    fit: _Fit
    test: HypothesisTest | None = None


def select(full: _Fit, direction: str, criterion: str, enter: float, stay: float) -> _Fit:
    choice("direction", direction, _ACTIONS)
    choice("criterion", criterion, ("test", "aic", "bic"))
    levels = {"add": number("enter", enter, 0, 1), "drop": number("stay", stay, 0, 1)}
    if criterion != "test" and full.loglik is None:
        raise InputError(f"a quasi family has no {criterion.upper()}. Use criterion='test'.")
    n_candidates = max(full._comparisons, len(full.terms))
    full = replace(full, _n_candidates=None)
    search = _Search(full, criterion, levels)
    start = full if direction == "backward" else full._with_terms([])
    moves = [_Move("start", "", start)]
    while move := search.next_move(moves[-1].fit, _ACTIONS[direction]):
        moves.append(move)
    return replace(moves[-1].fit, path=_path(moves), _n_candidates=n_candidates)


class _Search(Generic[_Fit]):
    def __init__(self, full: _Fit, criterion: str, levels: dict[str, float]) -> None:
        self.full = full
        self.criterion = criterion
        self.levels = levels
        # No model is entered twice, so the search ends.
        self.visited: set[frozenset[str]] = set()

    def next_move(self, current: _Fit, actions: list[str]) -> _Move[_Fit] | None:
        self.visited.add(frozenset(current.terms))
        has_own_variances = not self.full._sandwich and self.full._overdispersion is None
        by_criterion = self.criterion != "test" and has_own_variances
        best = self._best_by_criterion if by_criterion else self._best_by_test
        for action in actions:
            names = self._movable(set(current.terms), action)
            if names and (move := best(current, names, action)):
                return move
        return None

    def _best_by_criterion(
        self, current: _Fit, names: list[str], action: str
    ) -> _Move[_Fit] | None:
        criterion_of = attrgetter(self.criterion)
        moves = [_Move(action, name, self._after(current, name)) for name in names]
        best = min(moves, key=lambda move: criterion_of(move.fit))
        return best if criterion_of(best.fit) < criterion_of(current) else None

    def _best_by_test(self, current: _Fit, names: list[str], action: str) -> _Move[_Fit] | None:
        tests = self._tests(current, names, action)
        if not tests:
            return None
        ranked = sorted(tests, key=lambda name: self._weakness(tests[name], action))
        name = ranked[0] if action == "add" else ranked[-1]
        is_needed = self._weakness(tests[name], action)[0] < 0
        if is_needed != (action == "add"):
            return None
        return _Move(action, name, self._after(current, name), tests[name])

    def _weakness(self, test: HypothesisTest, action: str) -> tuple[float, float]:
        """Negative for a term that belongs in the model. Among equals, the statistic decides.

        Where the likelihood overstates the evidence, a criterion's penalty is set against the
        statistic that allows for that.
        """
        if self.criterion == "test":
            return test.p_value - self.levels[action], -test.statistic
        sample_size = self.full._n_clusters or self.full._cases
        penalty = 2 if self.criterion == "aic" else math.log(sample_size)
        return penalty * test.df - as_chi_squared(test), -test.statistic

    def _movable(self, present: set[str], action: str) -> list[str]:
        terms = self.full._sample.covariate_terms
        inside = [term for term in terms if term.name in present]
        outside = [term for term in terms if term.name not in present]
        if action == "add":
            free = [term for term in outside if not any(other.within(term) for other in outside)]
        else:
            free = [term for term in inside if not any(term.within(other) for other in inside)]
        return [term.name for term in free if frozenset(present ^ {term.name}) not in self.visited]

    def _after(self, current: _Fit, name: str) -> _Fit:
        return self.full._with_terms(list(set(current.terms) ^ {name}))

    def _tests(self, current: _Fit, names: list[str], action: str) -> dict[str, HypothesisTest]:
        """A term that the data cannot test stays where it is."""
        method = "lr"
        if self.criterion == "test":
            method = "score" if action == "add" else "wald"
        tests = {}
        for name in names:
            larger = self._after(current, name) if action == "add" else current
            with suppress(UntestableError):
                tests[name] = inference.term_test(larger, name, method)
        return tests


def _path(moves: list[_Move[_Fit]]) -> pd.DataFrame:
    rows = []
    for move in moves:
        row = {"action": move.action, "term": move.term, "deviance": move.fit.deviance}
        if move.fit.loglik is not None:
            row |= {"aic": move.fit.aic, "bic": move.fit.bic}
        test = move.test
        if test is not None:
            row |= {"statistic": test.statistic, "df": test.df, "p_value": test.p_value}
        rows.append(row)
    return pd.DataFrame(rows).rename_axis("step")
