"""Choosing among a model's terms, one whole term at a time and never without its margins."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, number
from stickbreak._base.exceptions import InputError
from stickbreak._glm import inference
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood.testing import upper_tail

_Fit = TypeVar("_Fit", bound=Maximum)


@dataclass(frozen=True)
class _Move(Generic[_Fit]):
    action: str
    term: str
    fit: _Fit
    # The test's statistic, degrees of freedom and p-value, if a test decides.
    test: tuple[float, int, float] | tuple[()] = ()


def select(full: _Fit, direction: str, criterion: str, enter: float, stay: float) -> _Fit:
    choice("direction", direction, ("backward", "forward", "stepwise"))
    choice("criterion", criterion, ("test", "aic", "bic"))
    levels = {"add": number("enter", enter, 0, 1), "drop": number("stay", stay, 0, 1)}
    if criterion != "test" and full.loglik is None:
        raise InputError(f"a quasi family has no {criterion.upper()}. Use criterion='test'.")
    if full._sandwich and (criterion != "test" or direction != "backward"):
        full._warn_if_sandwich("selection by score tests, AIC or BIC")
    search = _Search(full, criterion, levels)
    moves = [_Move("start", "", full if direction == "backward" else full._with_terms([]))]
    actions = {"backward": ["drop"], "forward": ["add"], "stepwise": ["drop", "add"]}[direction]
    while True:
        search.visited.add(frozenset(moves[-1].fit.terms))
        if (
            move := next(filter(None, (search.best(moves[-1].fit, a) for a in actions)), None)
        ) is None:
            return replace(moves[-1].fit, path=_path(moves))
        moves.append(move)


class _Search(Generic[_Fit]):
    def __init__(self, full: _Fit, criterion: str, levels: dict[str, float]) -> None:
        self.full, self.criterion, self.levels = full, criterion, levels
        # No model is entered twice, so the search ends.
        self.visited: set[frozenset[str]] = set()

    def best(self, current: _Fit, action: str) -> _Move[_Fit] | None:
        if not (names := self._movable(set(current.terms), action)):
            return None
        if self.criterion != "test":
            moves = [_Move(action, name, self._after(current, name)) for name in names]
            move = min(moves, key=lambda move: getattr(move.fit, self.criterion))
            return (
                move
                if getattr(move.fit, self.criterion) < getattr(current, self.criterion)
                else None
            )
        tests = {name: self._test(current, name, action) for name in names}
        # Among p-values that have underflowed, the statistic decides.
        ranked = sorted(tests, key=lambda name: (tests[name][2], -tests[name][0]))
        name = ranked[0 if action == "add" else -1]
        if (tests[name][2] < self.levels[action]) != (action == "add"):
            return None
        return _Move(action, name, self._after(current, name), tests[name])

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

    def _test(self, current: _Fit, name: str, action: str) -> tuple[float, int, float]:
        larger = self._after(current, name) if action == "add" else current
        matrix = np.eye(len(larger._labels))[larger._term_places()[name]]
        # Under separation a Wald test calls the strongest term the weakest.
        dropping = "lr" if larger._solution.outcome == "separated" else "wald"
        method = "score" if action == "add" else dropping
        value = inference.statistic(larger, matrix, np.zeros(len(matrix)), method)
        return value, len(matrix), float(upper_tail(value, len(matrix), larger._reference_df))


def _path(moves: list[_Move[_Fit]]) -> pd.DataFrame:
    rows = [
        {"action": move.action, "term": move.term, "deviance": move.fit.deviance}
        | ({} if move.fit.loglik is None else {"aic": move.fit.aic, "bic": move.fit.bic})
        | dict(zip(("statistic", "df", "p_value"), move.test, strict=False))
        for move in moves
    ]
    return pd.DataFrame(rows).rename_axis("step")
