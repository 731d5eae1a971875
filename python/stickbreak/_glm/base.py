"""The tables, tests and selection that GLM and multinomial fits share."""

import math
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import choice, probability
from stickbreak._base.exceptions import InputError, PendingWarning
from stickbreak._glm import diagnosis, inference, selection
from stickbreak._glm.maximum import Maximum
from stickbreak._likelihood.hypotheses import read_hypothesis
from stickbreak._likelihood.testing import METHODS, HypothesisTest
from stickbreak._result import Result


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodFit(Maximum, AttributeHints, Result):
    def _warnings(self) -> list[PendingWarning]:
        return diagnosis.solution_warnings(self)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The coefficients, with Wald's tests and confidence intervals.

        Under separation, a coefficient without a finite estimate has the likelihood ratio test and
        the profile interval. After ``select``, all have Bonferroni's correction.

        Parameters
        ----------
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            ``estimate, se, statistic, p_value, lower, upper``, and a sandwich's ``df``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> round(float(fit.summary().loc["smoke", "p_value"]), 3)
        0.032
        """
        return inference.coefficient_table(self, probability(prob))

    def intervals(self, prob: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """Confidence intervals of the coefficients.

        Parameters
        ----------
        prob : float
            The level of the intervals.
        method : {"wald", "profile"}
            From the standard errors, or from the profile likelihood.

        Returns
        -------
        DataFrame
            ``estimate, lower, upper``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> fit.intervals(method="profile").loc["smoke"].round(2).tolist()
        [0.69, 0.06, 1.33]
        """
        choice("method", method, ("wald", "profile"))
        table = self.summary(prob)
        if method == "profile":
            table[["lower", "upper"]] = inference.profile_limits(self, table)
        return table[["estimate", "lower", "upper"]].copy()

    def test(self, hypothesis: Any, method: str = "wald") -> HypothesisTest:
        """Test a linear hypothesis.

        Parameters
        ----------
        hypothesis : str, list, pair or fit
            A term's name, a list of names, text such as ``"age = 0, smoke = 2 * hypertension"``, or
            ``(C, xi)`` for ``C @ coefficients = xi``. It can also be a fit of the same rows with
            fewer terms.
        method : {"wald", "lr", "score"}
            Wald's, the likelihood ratio or the score test. Each allows for a sandwich. Under
            separation, the likelihood ratio takes the place of Wald's.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> round(fit.test(["age", "smoke"], method="lr").p_value, 3)
        0.025
        """
        if isinstance(hypothesis, LikelihoodFit):
            hypothesis = self._terms_beyond(hypothesis)
        choice("method", method, METHODS)
        names = [
            ":".join(map(str, label)) if isinstance(label, tuple) else label
            for label in self._labels
        ]
        sets = {name: self._places([name]) for name in self._names} | self._term_places()
        matrix, values, words = read_hypothesis(hypothesis, names, sets)
        return inference.test(self, matrix, values, method, words)

    def anova(self, kind: str = "sequential") -> pd.DataFrame:
        """The analysis of deviance: each term's likelihood ratio test, as ``test`` makes it.

        Parameters
        ----------
        kind : {"sequential", "marginal"}
            Whether the terms are added in order, or each to all that do not contain it.

        Returns
        -------
        DataFrame
            By term. ``deviance`` is the gain, and ``residual_deviance`` what is left with the term.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> fit.anova()["deviance"].round(2).dropna().to_dict()
        {'age': 2.76, 'smoke': 4.64}
        """
        if isinstance(kind, LikelihoodFit):
            raise InputError("to compare nested fits, call larger.test(smaller, method='lr').")
        return inference.anova(self, choice("kind", kind, ("sequential", "marginal")))

    def select(
        self,
        direction: str = "backward",
        *,
        criterion: str = "test",
        enter: float = 0.05,
        stay: float = 0.05,
    ) -> Self:
        """Choose among this model's terms, on its rows.

        Parameters
        ----------
        direction : {"backward", "forward", "stepwise"}
            Drop from this model; add to the intercept; or try to drop after each addition.
        criterion : str
            ``"aic"``, ``"bic"`` or ``"test"``. Under the last, a term enters at a score test's
            p-value below ``enter``, and leaves at a Wald test's above ``stay``.
        enter, stay : float
            The p-values of that rule.

        Returns
        -------
        Self
            The fit of the chosen terms, with the steps in ``path``. Its tests and its coefficients'
            intervals have Bonferroni's correction for the number of this model's terms.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
        >>> fit.select().formula
        'low ~ smoke'
        """
        return selection.select(self, direction, criterion, enter, stay)._warned()

    def _terms_beyond(self, smaller: "LikelihoodFit") -> list[str]:
        """The terms that a nested fit lacks."""
        lacking = [term for term in self.terms if term not in smaller.terms]
        if not (lacking and set(smaller._names) <= set(self._names)):
            raise InputError(
                f"{smaller.formula} is not {self.formula} with some terms left out. Test the "
                "smaller fit within the larger, or compare their aic."
            )
        refit = self._with_terms(smaller.terms)
        has_same_deviance = math.isclose(refit.deviance, smaller.deviance, rel_tol=1e-6)
        if refit.n_obs != smaller.n_obs or not has_same_deviance:
            raise InputError(
                f"the fits differ in their rows ({self.n_obs:,} and {smaller.n_obs:,}), response, "
                f"family or weights. To test on this fit's rows, pass the terms: {lacking}."
            )
        return lacking

    def _verify(self) -> None:
        if self._sample.design is not None:
            self._sample.design.verify()
        inference.wald_table(self, 0.95)
