"""Choosing among a model's terms, one whole term at a time and never without its margins."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import pandas as pd

from stickbreak._base.checks import choice, number
from stickbreak._base.exceptions import InputError
from stickbreak._glm import inference
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood.testing import HypothesisTest, UntestableError, as_chi_squared

_Fit = TypeVar("_Fit", bound=Maximum)


@dataclass(frozen=True)
class _Move(Generic[_Fit]):
    action: str
    term: str
    fit: _Fit
    test: HypothesisTest | None = None


def select(full: _Fit, direction: str, criterion: str, enter: float, stay: float) -> _Fit:
    choice("direction", direction, ("backward", "forward", "stepwise"))
    choice("criterion", criterion, ("test", "aic", "bic"))
    levels = {"add": number("enter", enter, 0, 1), "drop": number("stay", stay, 0, 1)}
    if criterion != "test" and full.loglik is None:
        raise InputError(f"a quasi family has no {criterion.upper()}. Use criterion='test'.")
    n_candidates = max(full._comparisons, len(full.terms))
    full = replace(full, _n_candidates=None)
    search = _Search(full, criterion, levels)
    moves = [_Move("start", "", full if direction == "backward" else full._with_terms([]))]
    actions = {"backward": ["drop"], "forward": ["add"], "stepwise": ["drop", "add"]}[direction]
    while True:
        search.visited.add(frozenset(moves[-1].fit.terms))
        if (
            move := next(filter(None, (search.best(moves[-1].fit, a) for a in actions)), None)
        ) is None:
            return replace(moves[-1].fit, path=_path(moves), _n_candidates=n_candidates)
        moves.append(move)


class _Search(Generic[_Fit]):
    def __init__(self, full: _Fit, criterion: str, levels: dict[str, float]) -> None:
        self.full, self.criterion, self.levels = full, criterion, levels
        # No model is entered twice, so the search ends.
        self.visited: set[frozenset[str]] = set()

    def best(self, current: _Fit, action: str) -> _Move[_Fit] | None:
        if not (names := self._movable(set(current.terms), action)):
            return None
        has_own_variances = not self.full._sandwich and self.full._overdispersion is None
        if self.criterion != "test" and has_own_variances:
            moves = [_Move(action, name, self._after(current, name)) for name in names]
            move = min(moves, key=lambda move: getattr(move.fit, self.criterion))
            return (
                move
                if getattr(move.fit, self.criterion) < getattr(current, self.criterion)
                else None
            )
        if not (tests := self._tests(current, names, action)):
            return None
        ranked = sorted(tests, key=lambda name: self._weakness(tests[name], action))
        name = ranked[0 if action == "add" else -1]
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
        penalty = (
            2 if self.criterion == "aic" else math.log(self.full._n_clusters or self.full._cases)
        )
        return penalty * test.df - as_chi_squared(test), -test.statistic

    def _movable(self, present: set[str], action: str) -> list[str]:
        terms = [term for term in self.full._sample.terms if term.factors]
        inside, outside = (
            [t for t in terms if (t.name in present) == side] for side in (True, False)
        )
        if action == "add":
            free = [term for term in outside if not any(other.within(term) for other in outside)]
        else:
            free = [term for term in inside if not any(term.within(other) for other in inside)]
        return [term.name for term in free if frozenset(present ^ {term.name}) not in self.visited]

    def _after(self, current: _Fit, name: str) -> _Fit:
        return self.full._with_terms(list(set(current.terms) ^ {name}))

    def _tests(self, current: _Fit, names: list[str], action: str) -> dict[str, HypothesisTest]:
        """A term that the data cannot test stays where it is."""
        method = {"add": "score", "drop": "wald"}[action] if self.criterion == "test" else "lr"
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
        if (test := move.test) is not None:
            row |= {"statistic": test.statistic, "df": test.df, "p_value": test.p_value}
        rows.append(row)
    return pd.DataFrame(rows).rename_axis("step")
