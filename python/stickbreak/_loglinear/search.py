"""Searching the hierarchical models of a table."""

import itertools
from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd

from stickbreak._base.checks import choice, number, texts
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._loglinear import comparison, hierarchy
from stickbreak._loglinear.estimation import checked_estimate
from stickbreak._loglinear.hierarchy import Model, Term
from stickbreak._loglinear.orders import of_order
from stickbreak._loglinear.reading import TableRequest
from stickbreak._loglinear.result import LoglinearFit
from stickbreak._loglinear.table import Table

# Each further factor doubles the candidate terms.
_MAX_SEARCHED_FACTORS = 10


@names_its_keywords
def loglinear_search(
    data: Any,
    *,
    counts: str | None = None,
    method: str = "backward",
    alpha: float = 0.05,
    base: str = "down",
    factors: Sequence[str] | None = None,
    models: Sequence[str] | None = None,
    names: Sequence[str] | None = None,
    sampling: str = "poisson",
    fixed: Any = None,
    structural_zeros: Any = None,
    add: float = 0,
    add_to: str = "all",
    missing: str = "drop",
) -> LoglinearFit:
    """Find a simple hierarchical model that fits a table. Its ``path`` has the steps.

    Parameters
    ----------
    data : frame, Series or array
        As in ``loglinear``.
    counts : str, optional
        The column of counts, if the data have a row for each cell.
    method : {"backward", "forward", "stepwise"}
        Goodman's steps, from the lowest order of interaction that the table needs.
    alpha : float
        The level of each step's test.
    base : str
        Where the steps start. ``"down"`` goes down ``LoglinearFit.order_tests`` to the first
        order that is needed, and ``"up"`` goes up it until one is not. Or a model of your own,
        such as ``"a*b + c"``, to which any factor that it lacks is added.
    factors : list of str, optional
        By default all columns but ``counts``.
    models : list of str, optional
        Your own nested chain, the largest first, to descend in place of a search.
    names, sampling, fixed, structural_zeros, add, add_to : optional
        As in ``loglinear``.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.

    Returns
    -------
    LoglinearFit
        Its tests and intervals have Bonferroni's correction for the number of candidate terms.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.loglinear_search(sb.datasets.load("admissions"), counts="count").formula
    'admit*gender*dept'
    """
    choice("method", method, ("backward", "forward", "stepwise"))
    is_text = isinstance(factors, str) or isinstance(models, str)
    factors = None if factors is None else texts("factors", factors)
    models = None if models is None else texts("models", models)
    if is_text or models == []:
        raise InputError("factors and models must be lists of text.")
    request = TableRequest(
        data=data,
        counts=counts,
        names=names,
        sampling=sampling,
        fixed=fixed,
        structural_zeros=structural_zeros,
        add=add,
        add_to=add_to,
        missing=missing,
    )
    if factors is None and models is not None:
        factors = hierarchy.factors_in(models[0], request.available())
    table = request.read(request.available() if factors is None else list(dict.fromkeys(factors)))
    search = _Search(table, number("alpha", alpha, 0, 1))
    if models is not None and not (isinstance(base, str) and base == "down"):
        raise InputError("models is a chain with a start of its own. Leave out base.")
    if models is not None:
        search.descend([table.model(text) for text in models])
    elif len(table.names) > _MAX_SEARCHED_FACTORS:
        raise InputError(
            f"a search takes up to {_MAX_SEARCHED_FACTORS} factors. Choose some with factors=."
        )
    else:
        search.run(method, base)
    path = pd.DataFrame(search.rows).rename_axis("step")
    estimate = search.fit(search.visited[-1])
    return LoglinearFit(table, estimate, path, _count_candidates(table, models))._warned()


def _count_candidates(table: Table, chain: list[str] | None) -> int:
    """The terms whose presence the data decide: any interaction, or those that a chain drops."""
    if chain is None:
        largest = of_order(table, len(table.names))
        smallest = of_order(table, 1)
    else:
        largest = table.model(chain[0])
        smallest = table.model(chain[-1])
    return max(len(hierarchy.all_terms(largest)) - len(hierarchy.all_terms(smallest)), 1)


class _Gain(NamedTuple):
    """The test between two nested models, as the path's columns."""

    change: float
    df_change: int
    p_change: float


class _Search:
    def __init__(self, table: Table, alpha: float) -> None:
        self.table = table
        self.alpha = alpha
        self.size = len(table.names)
        self.fit = cache(partial(checked_estimate, table))
        self.visited: list[Model] = []
        self.rows: list[dict[str, Any]] = []

    def run(self, method: str, base: object) -> None:
        if isinstance(base, str) and base in ("down", "up"):
            order = self._needed_order(base)
            start = of_order(self.table, order if method == "backward" else max(order - 1, 1))
        else:
            start = hierarchy.generators([*self.table.model(base), *of_order(self.table, 1)])
        self._enter("start", start)
        if method == "backward":
            while self._drop():
                pass
        elif method == "forward":
            while self._add():
                pass
        else:
            self._add()
            while self._drop() or self._add():
                pass

    def descend(self, chain: list[Model]) -> None:
        """Only for a chain that is fixed beforehand is the level of all steps together known."""
        for larger, smaller in itertools.pairwise(chain):
            if not all(hierarchy.contains(larger, term) for term in smaller):
                raise InputError("each of the models must be nested in the one before it.")
        self._enter("start", chain[0])
        for step, (larger, smaller) in enumerate(itertools.pairwise(chain), 1):
            gain = self._gain(larger, smaller)
            rejected = gain.p_change < self.alpha or self._p_value(smaller) < self.alpha
            self._enter("reject" if rejected else "accept", smaller, gain)
            self.rows[-1]["overall_level"] = 1 - (1 - self.alpha) ** step
            if rejected:
                self.visited.pop()
                break

    def _needed_order(self, direction: str) -> int:
        level: float = 1 - (1 - self.alpha) ** (1 / self.size)

        def is_needed(order: int) -> bool:
            gain = self._gain(of_order(self.table, order), of_order(self.table, order - 1))
            return gain.p_change < level

        if direction == "down":
            order = self.size
            while order > 1 and not is_needed(order):
                order -= 1
        else:
            order = 1
            while order < self.size and is_needed(order + 1):
                order += 1
        return order

    def _p_value(self, model: Model) -> float:
        return float(comparison.fit_p_values(self.table.counts, self.fit(model))[0])

    def _gain(self, larger: Model, smaller: Model) -> _Gain:
        fits = self.fit(larger), self.fit(smaller)
        test = comparison.nested_test(*fits)
        return _Gain(comparison.gain(*fits), test.df, test.p_value)

    def _enter(self, action: str, model: Model, gain: _Gain | None = None) -> None:
        self.visited.append(model)
        row = {
            "action": action,
            "model": hierarchy.spelled(model, self.table.names),
            "deviance": self.fit(model).deviance,
            "df": self.fit(model).df,
            "p_value": self._p_value(model),
        }
        if gain is not None:
            row |= gain._asdict()
        self.rows.append(row)

    def _name(self, term: Term) -> str:
        return ":".join(self.table.names[axis] for axis in term)

    def _add(self) -> bool:
        current = self.visited[-1]
        options = {
            term: hierarchy.generators([*current, term])
            for term in hierarchy.extensions(current, self.size)
        }
        terms = [term for term in options if options[term] not in self.visited]
        if not terms:
            return False
        best = min(terms, key=lambda term: self.fit(options[term]).deviance)
        gain = self._gain(options[best], current)
        if gain.p_change < self.alpha or self._p_value(current) < self.alpha:
            self._enter(f"add {self._name(best)}", options[best], gain)
            return True
        return False

    def _drop(self) -> bool:
        current = self.visited[-1]
        options = {
            term: hierarchy.without(current, term)
            for term in current
            if len(term) > 1 and not hierarchy.contains(self.table.fixed, term)
        }
        gains = {
            term: self._gain(current, model)
            for term, model in options.items()
            if model not in self.visited
        }
        if not gains:
            return False
        weakest = max(gains, key=lambda term: gains[term].p_change)
        if gains[weakest].p_change < self.alpha:
            return False
        self._enter(f"drop {self._name(weakest)}", options[weakest], gains[weakest])
        return True
