"""A fitted rule: what it learned from, its settings, and its errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, counted, number, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats
from stickbreak._discriminant.categorical import MultinomialClasses
from stickbreak._discriminant.decision import Decision
from stickbreak._discriminant.normal import NormalClasses
from stickbreak._discriminant.training import Training
from stickbreak._files import saved

_LINEAR = ("spherical", "diagonal", "pooled")
_MOST_PRINTED = 12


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
        cls, training: Training, covariance: Any, priors: Any, costs: Any, shrinkage: Any, rank: Any
    ) -> "Rule":
        covariance = choice("covariance", covariance, (*_LINEAR, "separate", "categorical"))
        if not 0 <= (shrinkage := number("shrinkage", shrinkage)) <= 1:
            raise InputError(f"shrinkage must be from 0 to 1, not {shrinkage:g}.")
        if rank is not None:
            if covariance not in _LINEAR:
                raise InputError(f"rank needs one covariance for all classes, not {covariance!r}.")
            rank = whole_number(
                "rank", rank, 1, min(len(training.classes) - 1, len(training.names))
            )
        rule = cls(training, Decision.read(priors, costs, training), covariance, shrinkage, rank)
        _ = rule.densities
        return rule

    @property
    def is_linear(self) -> bool:
        return self.covariance in _LINEAR

    @cached_property
    def densities(self) -> NormalClasses | MultinomialClasses:
        if self.covariance == "categorical":
            return MultinomialClasses(self.training, self.shrinkage)
        return NormalClasses(
            self.training, self.covariance, self.shrinkage, self.rank, self.decision.priors
        )

    def log_densities(self, features: Any) -> Floats:
        return self.densities.log_densities(self.training.read_new(features))

    def confusion(self, method: str) -> pd.DataFrame:
        training, count = self.training, len(self.training.classes)
        counts: Any
        choice("method", method, ("leave_one_out", "apparent", "plug_in"))
        if not training.is_data:
            counts = self.decision.priors[:, None] * self.densities.plug_in(self.decision)
        elif method == "plug_in":
            counts = training.sizes[:, None] * self.densities.plug_in(self.decision)
        else:
            logs = (
                self.densities.log_densities(training.table)
                if method == "apparent"
                else self.densities.left_out()
            )
            pairs = training.labels.astype(np.intp) * count + self.decision.choose(logs)
            counts = np.bincount(pairs, minlength=count**2).reshape(count, count)
        return pd.DataFrame(
            counts, training.classes.rename("true"), training.classes.rename("chosen")
        )

    def error_rate(self, confusion: pd.DataFrame, by_priors: bool) -> float:
        return self.mean_cost(confusion, 1 - np.eye(len(confusion)), by_priors)

    def mean_cost(self, confusion: pd.DataFrame, costs: Floats, by_priors: bool) -> float:
        counts = confusion.to_numpy()
        lost, sizes = (counts * costs).sum(axis=1), counts.sum(axis=1)
        return float(
            self.decision.priors @ (lost / sizes) if by_priors else lost.sum() / sizes.sum()
        )

    def blocks(self) -> list[Block]:
        training = self.training
        kind = (
            "multinomial rule"
            if self.covariance == "categorical"
            else f"{self.covariance} covariance" + "s" * (not self.is_linear)
        )
        options = [
            kind,
            *[f"shrinkage {self.shrinkage:g}"] * (self.shrinkage > 0),
            *[f"rank {self.rank}"] * (self.rank is not None),
        ]
        options += ["least expected cost"] * (self.decision.costs is not None)
        source = counted(len(training.labels), "row") if training.is_data else "Known moments"
        lines = [
            f"Discriminant analysis: {', '.join(options)}",
            (
                f"{source} of"
                f" {counted(len(training.names), 'feature')} in {len(training.classes):,} classes"
            ),
        ]
        if isinstance(self.densities, NormalClasses) and self.is_linear:
            lines.append(
                "Fisher's directions hold "
                + ", ".join(f"{share:.1%}" for share in self.densities.fisher[1][:5])
                + " of the separation."
            )
        table = pd.DataFrame(
            {"rows": training.sizes.astype(int), "prior": self.decision.priors.round(3)},
            training.classes.rename("class"),
        )
        if not training.is_data:
            rate = self.error_rate(self.confusion("plug_in"), True)
            return ["\n".join(lines), table.drop(columns="rows"), f"Error rate: {rate:.1%}."]
        errors = (
            f"Error rate: {self.error_rate(self.confusion('apparent'), False):.1%} apparent, which"
            " is too hopeful; "
        )
        try:
            confusion = self.confusion("leave_one_out")
        except InputError as error:
            return ["\n".join(lines), table, f"{errors}none by leaving rows out: {error}"]
        errors += f"{self.error_rate(confusion, False):.1%} when each row is left out"
        if len(confusion) > _MOST_PRINTED:
            return ["\n".join(lines), errors + "."]
        return [
            "\n".join(lines),
            table.join(confusion.add_prefix("to ").rename_axis(index="class", columns=None)),
            errors + ", as in the table.",
        ]
