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
        classes, count = training.classes, len(training.classes)
        if isinstance(priors, str):
            choice("priors, as text,", priors, ("equal",))
            priors = np.ones(count)
        elif isinstance(priors, Mapping | pd.Series):
            priors = pd.Series(priors).iloc[_places("priors", pd.Series(priors).index, classes)]
        shares = numbers_in("priors", training.sizes if priors is None else priors, positive=True)
        if shares.shape != (count,):
            raise InputError(f"priors needs an entry for each of the classes {listed(classes)}.")
        if isinstance(costs, str):
            choice("costs, as text,", costs, ("inverse_priors",))
            costs = (1 - np.eye(count)) * shares.sum() / shares[:, None]
        elif isinstance(costs, pd.DataFrame):
            costs = costs.iloc[
                _places("costs' index", costs.index, classes),
                _places("costs' columns", costs.columns, classes),
            ]
        if costs is not None and (costs := numbers_in("costs", costs)).shape != (count, count):
            raise InputError(
                f"costs must be {count} by {count}, true by chosen class in the order"
                f" {listed(classes)}, not {quoted(costs.tolist())}."
            )
        return cls(shares / shares.sum(), costs)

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
        return np.asarray(
            (-posterior if self.costs is None else posterior @ self.costs).argmin(axis=1)
        )

    def shares(self, log_densities: Floats) -> Floats:
        """Of some rows, by their chosen class."""
        return np.bincount(self.choose(log_densities), minlength=len(self.priors)) / len(
            log_densities
        )


def _places(name: str, given: "pd.Index[Any]", classes: "pd.Index[Any]") -> Any:
    if len(given) != len(classes) or set(given) != set(classes):
        raise InputError(
            f"{name} must be labelled by the classes {listed(classes)}, not {listed(given)}."
        )
    return pd.Index(given, dtype=object).get_indexer(pd.Index(classes, dtype=object))
