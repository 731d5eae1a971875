"""A fitted rule: what it learned from, its settings, and its errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, number, whole_number
from stickbreak._base.exceptions import InputError, SeparationWarning, warn
from stickbreak._base.types import Floats
from stickbreak._discriminant.categorical import MultinomialClasses
from stickbreak._discriminant.decision import Decision
from stickbreak._discriminant.logistic import LogisticClasses
from stickbreak._discriminant.normal import NormalClasses
from stickbreak._discriminant.training import Training
from stickbreak._files import saved

# The classes share these covariances, so the rule is linear.
_SHARED_COVARIANCES = ("spherical", "diagonal", "pooled")


@saved("discriminant.rule", "training decision covariance shrinkage rank")
@dataclass(frozen=True)
class Rule:
    training: Training
    decision: Decision
    covariance: str
    shrinkage: float
    rank: int | None

    @classmethod
    def fit(
        cls,
        training: Training,
        *,
        covariance: Any,
        priors: Any,
        costs: Any,
        shrinkage: Any,
        rank: Any,
    ) -> "Rule":
        covariance = choice(
            "covariance", covariance, (*_SHARED_COVARIANCES, "separate", "categorical", "logistic")
        )
        shrinkage = number("shrinkage", shrinkage)
        if not 0 <= shrinkage <= 1:
            raise InputError(f"shrinkage must be from 0 to 1, not {shrinkage:g}.")
        if shrinkage and covariance == "logistic":
            raise InputError("the logistic rule has no covariance to shrink. Leave shrinkage out.")
        if rank is not None:
            if covariance not in _SHARED_COVARIANCES:
                raise InputError(f"rank needs one covariance for all classes, not {covariance!r}.")
            max_rank = min(len(training.classes) - 1, len(training.names))
            rank = whole_number("rank", rank, 1, max_rank)
        rule = cls(training, Decision.read(priors, costs, training), covariance, shrinkage, rank)
        # Building the densities refuses data that cannot give them.
        densities = rule.densities
        if isinstance(densities, LogisticClasses) and densities.solution.is_separated:
            warn(
                "separation: the features tell some classes apart perfectly, so the logistic "
                "coefficients have no finite estimate, and the border within the gap is arbitrary. "
                "covariance='pooled' gives a definite one.",
                SeparationWarning,
            )
        return rule

    @property
    def is_linear(self) -> bool:
        return self.covariance in _SHARED_COVARIANCES

    @cached_property
    def densities(self) -> NormalClasses | MultinomialClasses | LogisticClasses:
        if self.covariance == "logistic":
            return LogisticClasses(self.training, self.decision)
        if self.covariance == "categorical":
            return MultinomialClasses(self.training, self.shrinkage)
        return NormalClasses(
            self.training, self.covariance, self.shrinkage, self.rank, self.decision.priors
        )

    def log_densities(self, features: Any) -> Floats:
        return self.densities.log_densities(self.training.read_new(features))

    def confusion(self, method: str) -> pd.DataFrame:
        training = self.training
        count = len(training.classes)
        counts: Any
        choice("method", method, ("leave_one_out", "apparent", "plug_in"))
        if not training.is_data:
            counts = self.decision.priors[:, None] * self.densities.plug_in(self.decision)
        elif method == "plug_in":
            counts = training.sizes[:, None] * self.densities.plug_in(self.decision)
        else:
            if method == "apparent":
                logs = self.densities.log_densities(training.table)
            else:
                logs = self.densities.left_out()
            pairs = training.labels.astype(np.intp) * count + self.decision.choose(logs)
            counts = np.bincount(pairs, minlength=count**2).reshape(count, count)
        return pd.DataFrame(
            counts, training.classes.rename("true"), training.classes.rename("chosen")
        )

    def error_rate(self, confusion: pd.DataFrame, by_priors: bool) -> float:
        return self.mean_cost(confusion, 1 - np.eye(len(confusion)), by_priors)

    def mean_cost(self, confusion: pd.DataFrame, costs: Floats, by_priors: bool) -> float:
        counts = confusion.to_numpy()
        lost = (counts * costs).sum(axis=1)
        sizes = counts.sum(axis=1)
        if by_priors:
            return float(self.decision.priors @ (lost / sizes))
        return float(lost.sum() / sizes.sum())
