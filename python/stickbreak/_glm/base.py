"""The tables, tests, selection and report that GLM and multinomial fits share."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import choice, counted, listed, probability
from stickbreak._base.exceptions import InputError, PendingWarning, warn
from stickbreak._base.printing import Block
from stickbreak._glm import diagnosis, inference, selection
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood import testing
from stickbreak._likelihood.hypotheses import read_hypothesis
from stickbreak._likelihood.testing import METHODS, HypothesisTest
from stickbreak._result import Result


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodFit(Maximum, AttributeHints, Result):
    def _checked(self) -> Self:
        for message, category in self._warnings:
            warn(message, category)
        return self

    @cached_property
    def _warnings(self) -> list[PendingWarning]:
        return diagnosis.about_solution(self)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row per coefficient: ``estimate, se, statistic, p_value, lower, upper``, all Wald's."""
        estimates, df = self._solution.coefficients, self._reference_df
        return testing.estimate_table(estimates, self._errors, self._labels, probability(prob), df)

    def intervals(self, prob: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """``estimate, lower, upper``, by ``"wald"`` or from the likelihood's ``"profile"``."""
        table = self.summary(prob)[["estimate", "lower", "upper"]].copy()
        if choice("method", method, ("wald", "profile")) == "profile":
            self._warn_if_sandwich("a profile")
            table[["lower", "upper"]] = inference.profile_limits(self, prob)
        return table

    def test(self, hypothesis: Any, method: str = "wald") -> HypothesisTest:
        """Test a linear hypothesis, by ``"wald"``, ``"lr"`` (likelihood ratio) or ``"score"``.

        ``hypothesis`` is a term's name, a list of names, text such as
        ``"age = 0, smoke = 2 * hypertension"``, or ``(C, xi)`` for ``C @ coefficients = xi``.
        It can also be a fit of the same rows with fewer terms.
        """
        if isinstance(hypothesis, LikelihoodFit):
            hypothesis = self._beyond(hypothesis)
        if choice("method", method, METHODS) != "wald":
            self._warn_if_sandwich("that test")
        names = [":".join(map(str, n)) if isinstance(n, tuple) else n for n in self._labels]
        sets = {name: self._places([name]) for name in self._names} | self._term_places()
        matrix, values, words = read_hypothesis(hypothesis, names, sets)
        statistic = inference.statistic(self, matrix, values, method)
        return HypothesisTest(method, words, statistic, len(values), self._reference_df)

    def anova(self, kind: str = "sequential") -> pd.DataFrame:
        """The analysis of deviance: a likelihood ratio test for each term.

        ``"sequential"`` adds the terms in order. ``"marginal"`` adds each to all that do not
        contain it. ``deviance`` is the gain, and ``residual_deviance`` what is left with the term.
        """
        if isinstance(kind, LikelihoodFit):
            raise InputError("to compare nested fits, call larger.test(smaller, method='lr').")
        self._warn_if_sandwich("the analysis of deviance")
        return inference.anova(self, choice("kind", kind, ("sequential", "marginal")))

    def select(
        self,
        direction: str = "backward",
        *,
        criterion: str = "test",
        enter: float = 0.05,
        stay: float = 0.05,
    ) -> Self:
        """The fit of the terms chosen from this model's, on its rows, with the steps in ``path``.

        Parameters
        ----------
        direction : {"backward", "forward", "stepwise"}
            Drop from this model; add to the intercept; or try to drop after each addition.
        criterion : {"test", "aic", "bic"}
            With ``"test"``, a term enters at a score test's p-value below ``enter``, and leaves at
            a Wald test's above ``stay``.
        """
        return selection.select(self, direction, criterion, enter, stay)._checked()

    def _beyond(self, smaller: "LikelihoodFit") -> list[str]:
        """The terms that a nested fit lacks."""
        lacking = [term for term in self.terms if term not in smaller.terms]
        if not (lacking and set(smaller._names) <= set(self._names)):
            raise InputError(
                f"{smaller.formula} is not {self.formula} with some terms left out. Test the "
                "smaller fit within the larger, or compare their aic."
            )
        same = self._with_terms(smaller.terms)
        if same.n_obs != smaller.n_obs or not math.isclose(
            same.deviance, smaller.deviance, rel_tol=1e-6
        ):
            raise InputError(
                f"the fits differ in their rows ({self.n_obs:,} and {smaller.n_obs:,}), response, "
                f"family or weights. To test on this fit's rows, pass the terms: {lacking}."
            )
        return lacking

    def _verify(self) -> None:
        if self._sample.design is not None:
            self._sample.design.verify()
        self.summary()

    def _report(self, title: str, remarks: list[str], measures: list[str]) -> list[Block]:
        sample = self._sample
        rows = counted(self.n_obs, "row") + f" ({self.n_dropped:,} left out)" * (self.n_dropped > 0)
        lines = [
            f"{title}: {self.formula}",
            f"{rows}; {counted(self._solution.steps, 'scoring step')}",
            *remarks,
        ]
        if sample.aliased:
            lines.append(f"Aliased, and left out: {listed(sample.aliased, 20)}")
        if self._sandwich:
            count = self._n_clusters
            lines.append(
                "Sandwich standard errors" + f", from {count} clusters" * (count is not None)
            )
        if self.loglik is not None:
            measures = [
                *measures,
                f"Log-likelihood {self.loglik:.2f}; AIC {self.aic:.2f}; BIC {self.bic:.2f}",
            ]
        table = testing.printed_estimates(
            self.summary(), "z" if self._reference_df is None else "t"
        )
        blocks: list[Block] = [
            "\n".join(lines),
            *([table] if len(table) else []),
            "\n".join(measures),
        ]
        if self.path is not None:
            note = (
                "The terms were selected on these data, so the p-values and intervals above are "
                "too optimistic."
            )
            blocks += [note, testing.printed_path(self.path)]
        return blocks + [f"Warning: {message}" for message, _ in self._warnings]
