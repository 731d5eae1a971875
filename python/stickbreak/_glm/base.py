"""What GLM and multinomial fits share. Coefficients are one vector, predictor by predictor."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._checks import choice, counted, listed, probability, threads_here
from stickbreak._exceptions import Doubt, InputError, StickbreakWarning, warn
from stickbreak._glm import doubts, inference, selection
from stickbreak._glm.hypotheses import read_hypothesis
from stickbreak._glm.sample import Sample
from stickbreak._habits import Habits
from stickbreak._likelihood import testing
from stickbreak._likelihood.solver import Columns, Solution, solve
from stickbreak._likelihood.testing import METHODS, HypothesisTest
from stickbreak._report import Block, Report
from stickbreak._types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodFit(Habits, Report):
    """``path`` has the steps of the selection that led to this fit, if any did."""

    _sample: Sample
    _solution: Solution
    _sandwich: bool
    path: pd.DataFrame | None

    @classmethod
    def _of(cls, sample: Sample, sandwich: bool, *own: Any) -> Self:
        return cls(sample, solved(sample), sandwich, None, *own)

    def _with_terms(self, names: list[str]) -> Self:
        if len((sample := self._sample.with_terms(names)).terms) == len(self._sample.terms):
            return self
        return replace(self, _sample=sample, _solution=solved(sample), path=None)

    def _checked(self) -> Self:
        for message, category in self._doubts:
            warn(message, category)
        return self

    @cached_property
    def _doubts(self) -> list[Doubt]:
        return doubts.about_solution(self)

    @property
    @abstractmethod
    def _labels(self) -> "pd.Index[Any]":
        """Of the coefficients."""

    @property
    @abstractmethod
    def _cases(self) -> float:
        """The sample size, for BIC."""

    @property
    @abstractmethod
    def loglik(self) -> float | None: ...

    @abstractmethod
    def _row_scores(self) -> tuple[Floats, Floats]:
        """Row by predictor: the scores; and by row, the number of independent cases they sum."""

    @property
    def _dispersion(self) -> float:
        return 1.0

    @property
    def _reference_df(self) -> int | None:
        """For t and F distributions, if the dispersion is estimated."""
        return None

    @property
    def _n_parameters(self) -> int:
        return len(self._solution.coefficients)

    @property
    def _threads(self) -> int:
        return threads_here(self._sample.threads)

    @cached_property
    def _columns(self) -> Columns:
        return Columns.of(self._sample.x, self._sample.chosen)

    @property
    def _names(self) -> list[str]:
        """Of the columns."""
        return [self._sample.names[j] for j in self._sample.chosen]

    @property
    def _x(self) -> Floats:
        x, chosen = self._sample.x, self._sample.chosen
        return x if len(chosen) == x.shape[1] else x[:, chosen]

    @cached_property
    def _cov_root(self) -> Floats:
        root = self._solution.root
        if not self._sandwich:
            return root * math.sqrt(self._dispersion)
        return root @ self._meat.T

    @property
    def _meat(self) -> Floats:
        """A root of the covariance of the scores, in standard errors."""
        root = self._solution.root
        (scores, cases), clusters = self._row_scores(), self._sample.clusters
        rows = (scores[:, :, None] * self._x[:, None]).reshape(len(scores), -1) @ root
        if clusters is None:
            rows /= np.sqrt(cases)[:, None]
        else:
            rows = pd.DataFrame(rows).groupby(clusters).sum().to_numpy()
            rows = rows * math.sqrt(len(rows) / (len(rows) - 1))
        return _core.triangular_factor(rows)

    @property
    def _n_clusters(self) -> int | None:
        return None if self._sample.clusters is None else int(self._sample.clusters.max()) + 1

    @property
    def _errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self._cov_root, axis=1))

    @property
    def formula(self) -> str:
        design = self._sample.design
        return design.formula if design and self.path is None else self._sample.formula()

    @property
    def terms(self) -> list[str]:
        """The names that :meth:`test` and :meth:`select` treat as wholes."""
        return [term.name for term in self._sample.terms if term.factors]

    @property
    def aliased(self) -> list[str]:
        """The columns that were left out, because earlier ones span them."""
        return list(self._sample.aliased)

    @property
    def n_obs(self) -> int:
        return len(self._sample.x)

    @property
    def n_dropped(self) -> int:
        return self._sample.n_dropped

    @property
    def converged(self) -> bool:
        """Whether a finite maximum was reached inside the range of the means."""
        return self._solution.outcome == "converged"

    @property
    def deviance(self) -> float:
        return self._solution.deviance

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._cov_root @ self._cov_root.T, self._labels, self._labels)

    @property
    def aic(self) -> float | None:
        """None for a quasi family, like ``bic`` and ``loglik``."""
        return None if self.loglik is None else 2 * self._n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float | None:
        penalty = math.log(self._cases) * self._n_parameters
        return None if self.loglik is None else penalty - 2 * self.loglik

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

    def _places(self, columns: list[str]) -> list[int]:
        own = np.flatnonzero(np.isin(self._names, columns))
        starts = np.arange(self._sample.likelihood.predictors) * len(self._names)
        return [int(start + place) for start in starts for place in own]

    def _term_places(self) -> dict[str, list[int]]:
        names = self._sample.names
        return {t.name: self._places([names[j] for j in t.columns]) for t in self._sample.terms}

    def _constrained(self, matrix: Floats, values: Floats) -> Solution | None:
        return solve(
            self._sample.likelihood, self._columns, self._threads, constraint=(matrix, values)
        )

    def _loss(self, solution: Solution) -> float:
        """Minus twice the log-likelihood, up to a constant and the dispersion."""
        return solution.deviance

    def _verify(self) -> None:
        if self._sample.design is not None:
            self._sample.design.verify()
        self.summary()

    def _warn_if_sandwich(self, what: str) -> None:
        if self._sandwich:
            warn(
                f"{what} relies on the model's own variances, and not on the sandwich. Only Wald "
                "tests and intervals use that.",
                StickbreakWarning,
            )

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
        return blocks + [f"Warning: {message}" for message, _ in self._doubts]


def solved(sample: Sample) -> Solution:
    threads = threads_here(sample.threads)
    if (solution := solve(sample.likelihood, Columns.of(sample.x, sample.chosen), threads)) is None:
        raise InputError(
            f"found no coefficients that keep every mean of {sample.response_name} in its range. "
            "Use the family's default link, or add an intercept."
        )
    return solution
