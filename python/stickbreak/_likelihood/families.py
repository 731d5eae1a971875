"""The families of a GLM, and the responses that each allows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, is_number
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Mask
from stickbreak._design import Design, Observations
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import spelled
from stickbreak._likelihood.solver import Regression

LINKS = (
    "identity",
    "log",
    "logit",
    "probit",
    "cloglog",
    "sqrt",
    "inverse",
    "inverse_squared",
    "exp",
)


# A count may differ from a whole number by so much, from rounding.
_COUNT_SLACK = 1e-3


@dataclass(frozen=True)
class Family:
    """``distribution`` is the core's name for it, and ``link`` its default.

    ``tails`` tells which responses are too far out to believe; counts of trials have none.
    """

    distribution: str
    link: str
    free_dispersion: bool = False
    has_likelihood: bool = True
    tails: Tails | None = "plain"


_BINOMIAL = Family("binomial", "logit", tails=None)
_POISSON = Family("poisson", "log")
FAMILIES = {
    "gaussian": Family("gaussian", "identity", free_dispersion=True),
    "binomial": _BINOMIAL,
    "poisson": _POISSON,
    "negative_binomial": Family("negative_binomial", "log", tails="log"),
    "gamma": Family("gamma", "inverse", free_dispersion=True, tails="log"),
    "inverse_gaussian": Family(
        "inverse_gaussian", "inverse_squared", free_dispersion=True, tails="log"
    ),
    "quasibinomial": replace(_BINOMIAL, free_dispersion=True, has_likelihood=False),
    "quasipoisson": replace(_POISSON, free_dispersion=True, has_likelihood=False),
}

# By link, what an exponentiated coefficient is a ratio of; under the log, by distribution.
RATIO_LINKS = {"logit": "odds", "cloglog": "hazard", "log": "mean"}
_LOGGED = {"binomial": "risk", "poisson": "rate", "negative_binomial": "rate"}


def ratio_name(distribution: str, link: str) -> str:
    kind = _LOGGED[distribution] if link == "log" and distribution in _LOGGED else RATIO_LINKS[link]
    return f"{kind}_ratio"


def link_to_maximise(family: str, link: str | None) -> str:
    default = FAMILIES[choice("family", family, FAMILIES)].link
    return default if link is None else choice("link", link, LINKS)


def are_whole_counts(counts: Floats, slack: Floats | float = 0) -> Mask:
    return np.asarray(abs(counts - counts.round()) <= np.maximum(slack, _COUNT_SLACK))


@dataclass(frozen=True)
class ResponseValues:
    """``text`` is the expression that gave the values in ``scope``."""

    name: str
    values: Floats
    trials: Floats | None
    weights: Floats
    scope: Scope
    text: str

    def require(self, holds: Mask, problem: str) -> None:
        self.scope.require(holds, self.text, problem)

    def regression(self, family: str, link: str, offset: Floats) -> Regression:
        row = FAMILIES[family]
        y = self.values
        trials = self.trials
        if row.distribution != "binomial":
            if trials is not None:
                raise InputError(f"trials and cbind() are for a binomial family, not {family!r}.")
            if row.distribution in ("gamma", "inverse_gaussian"):
                self.require(y > 0, f"is not positive, as the family {family!r} needs,")
            elif family != "gaussian":
                self.require(y >= 0, "is a negative count")
                self._require_whole(y, family)
            return Regression(row.distribution, link, y, self.weights, np.ones(len(y)), offset)
        if trials is None or (trials == 1).all():
            self._require_shares()
            # As in R, the weights of proportions are their trials.
            trials = self.weights
            weights = self.weights
        else:
            self.require(y >= 0, "is a negative count")
            self.require(y <= trials, "exceeds the number of trials")
            y = y / trials
            weights = self.weights * trials
        # A proportion may have been rounded to two places.
        slack = np.where(self.values < 1, 0.00501 * trials * (trials > 1), 0)
        self._require_whole(np.where(y < 1, y * trials, 0), family, slack)
        return Regression("binomial", link, y, weights, trials, offset)

    def _require_shares(self) -> None:
        problem = "is not from 0 to 1, as it must be without trials=,"
        shares = (self.values >= 0) & (self.values <= 1)
        if shares.all():
            return
        codes = np.unique(self.values)
        if len(codes) == 2:
            cure = f"If {codes[1]:g} is the event, write I({self.text} == {codes[1]:g}) for it."
            self.scope.require(shares, self.text, problem, cure)
        self.require(shares, problem)

    def _require_whole(self, counts: Floats, family: str, slack: Floats | float = 0) -> None:
        if FAMILIES[family].has_likelihood:
            quasi = "quasibinomial" if family == "binomial" else "quasipoisson"
            self.scope.require(
                are_whole_counts(counts, slack),
                self.text,
                f"gives a count that is not whole, as the {family} likelihood needs,",
                f"Give the counts, with their trials or exposure, or pass family={quasi!r}.",
            )


def warn_if_two_outcomes(design: Design, family: str) -> None:
    if family == "gaussian":
        warn_if_binary(design, family)


def warn_if_binary(design: Design, family: str) -> None:
    """For a ``family`` that takes any number."""
    if design.response.outcomes is not None:
        warn(
            f"the response {design.response.name} has two outcomes, but the family is {family!r}. "
            "Pass family='binomial' or, for a linear probability model, make it 0 and 1.",
            DataWarning,
        )


def trials_source(design: Design, trials: Any) -> float | str | None:
    """The argument as one number, or as its column in the observations."""
    if trials is not None and len(design.response.parts) > 1:
        raise InputError("give either cbind() or trials, and not both.")
    if trials is None or isinstance(trials, str):
        return trials
    return float(trials) if is_number(trials) else "(trials)"


def read_trials(design: Design, table: pd.DataFrame, source: float | str | None) -> Floats | None:
    scope = design.scope(table)
    if not isinstance(source, str):
        return design.response.trials(scope) if source is None else np.full(len(table), source)
    counts = scope.column_numbers(source)
    scope.require(counts >= 0, spelled(source), "is a negative number of trials")
    return counts


def read_response(design: Design, rows: Observations, trials: float | str | None) -> ResponseValues:
    table = rows.fitted
    written = design.response
    scope = design.scope(table)
    return ResponseValues(
        written.name,
        written.values(scope),
        read_trials(design, table, trials),
        rows.weights(table),
        scope,
        written.parts[0],
    )


def without_empty_rows(
    design: Design, rows: Observations, trials: float | str | None, is_part: bool = False
) -> Observations:
    counts = read_trials(design, rows.fitted, trials)
    if counts is None or counts.all():
        return rows
    response = read_response(design, rows, trials)
    tried = counts != 0
    response.require(tried | (response.values == 0), "exceeds the number of trials")
    if not (is_part or tried.any()):
        raise InputError("no row has any trials.")
    warn(f"left out {(~tried).sum():,} of {len(tried):,} rows: they have no trials.", DataWarning)
    used = rows.used.copy()
    used[used] = tried
    return replace(rows, used=used)
