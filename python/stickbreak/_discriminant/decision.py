"""From the classes' densities to a choice: priors and costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, listed, numbers_in, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Integers
from stickbreak._discriminant.training import Training
from stickbreak._files import saved


@saved("discriminant.decision", "priors costs")
@dataclass(frozen=True)
class Decision:
    """``costs`` is true by chosen class."""

    priors: Floats
    costs: Floats | None

    @classmethod
    def read(cls, priors: Any, costs: Any, training: Training) -> "Decision":
        weights = _read_priors(priors, training)
        return cls(weights / weights.sum(), _read_costs(costs, weights, training.classes))

    @property
    def losses(self) -> Floats:
        """Without costs, each mistake costs 1."""
        return 1 - np.eye(len(self.priors)) if self.costs is None else self.costs

    def posterior(self, log_densities: Floats) -> Floats:
        """Where every class has density 0, the priors."""
        logs = np.where(np.isneginf(log_densities).all(axis=1, keepdims=True), 0, log_densities)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True)) * self.priors
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def choose(self, log_densities: Floats) -> Integers:
        """Of equally good classes, the first."""
        posterior = self.posterior(log_densities)
        expected_costs = -posterior if self.costs is None else posterior @ self.costs
        return np.asarray(expected_costs.argmin(axis=1))

    def shares(self, log_densities: Floats) -> Floats:
        """Of some rows, by their chosen class."""
        counts = np.bincount(self.choose(log_densities), minlength=len(self.priors))
        return counts / len(log_densities)


def _read_priors(priors: Any, training: Training) -> Floats:
    """They need not add up to 1."""
    classes = training.classes
    if priors is None:
        priors = training.sizes
    elif isinstance(priors, str):
        choice("priors, as text,", priors, ("equal",))
        priors = np.ones(len(classes))
    elif isinstance(priors, Mapping | pd.Series):
        priors = pd.Series(priors)
        priors = priors.iloc[_places("priors", priors.index, classes)]
    weights = numbers_in("priors", priors, positive=True)
    if weights.shape != (len(classes),):
        raise InputError(f"priors needs an entry for each of the classes {listed(classes)}.")
    return weights


def _read_costs(costs: Any, priors: Floats, classes: "pd.Index[Any]") -> Floats | None:
    if costs is None:
        return None
    count = len(classes)
    if isinstance(costs, str):
        choice("costs, as text,", costs, ("inverse_priors",))
        costs = (1 - np.eye(count)) * priors.sum() / priors[:, None]
    elif isinstance(costs, pd.DataFrame):
        rows = _places("costs' index", costs.index, classes)
        columns = _places("costs' columns", costs.columns, classes)
        costs = costs.iloc[rows, columns]
    matrix = numbers_in("costs", costs)
    if matrix.shape != (count, count):
        raise InputError(
            f"costs must be {count} by {count}, true by chosen class in the order"
            f" {listed(classes)}, not {quoted(matrix.tolist())}."
        )
    return matrix


def _places(name: str, given: "pd.Index[Any]", classes: "pd.Index[Any]") -> Any:
    if len(given) != len(classes) or set(given) != set(classes):
        raise InputError(
            f"{name} must be labelled by the classes {listed(classes)}, not {listed(given)}."
        )
    return pd.Index(given, dtype=object).get_indexer(pd.Index(classes, dtype=object))
