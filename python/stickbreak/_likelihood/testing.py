"""The result of a test, its reference distribution, and how p-values are printed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import InputError
from stickbreak._base.intervals import critical_value
from stickbreak._base.printing import Block, rounded
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._result import Result

METHODS = {"wald": "Wald", "lr": "Likelihood ratio", "score": "Score"}


class UntestableError(InputError):
    """The data cannot test a hypothesis that was read without fault."""


@saved(
    "likelihood.hypothesis_test",
    "method hypothesis statistic df df_denominator comparisons small_sample",
)
@dataclass(frozen=True, repr=False, eq=False)
class HypothesisTest(Result):
    """The result of a test.

    ``statistic`` is on the chi-squared scale. If a variance was estimated, ``statistic / df`` is
    referred to an F distribution with ``df_denominator`` degrees of freedom. After a selection,
    ``p_value`` has Bonferroni's correction for the number of ``comparisons``. A likelihood ratio
    that is too large with few subjects takes its ``p_value`` from the ``small_sample`` test.

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
    >>> test = fit.test("smoke")
    >>> round(test.statistic, 2), test.df
    (4.62, 1)
    """

    method: str
    hypothesis: str
    statistic: float
    df: int
    df_denominator: float | None = None
    comparisons: int = 1
    small_sample: "HypothesisTest | None" = None

    @property
    def p_value(self) -> float:
        """The probability of so large a statistic under the hypothesis."""
        if self.small_sample is not None:
            return self.small_sample.p_value
        plain = upper_tail(self.statistic, self.df, self.df_denominator)
        return float(bonferroni(plain, self.comparisons))

    @property
    def _statistic_text(self) -> str:
        if self.df_denominator is None:
            return f"chi-squared {self.statistic:.4g} on {self.df} df"
        ratio = self.statistic / max(self.df, 1)
        return f"F {ratio:.4g} on {self.df} and {df_text(self.df_denominator)} df"

    def _blocks(self) -> list[Block]:
        text = self._statistic_text
        if self.small_sample is not None:
            text += f"; corrected for the number of subjects, {self.small_sample._statistic_text}"
        text += f", p-value {p_text(self.p_value)}"
        if self.comparisons > 1:
            text += f", with Bonferroni's correction for {self.comparisons:,} candidate terms"
        return [f"{METHODS[self.method]} test of {self.hypothesis}\n{text}"]


def wald_statistic(root: Floats, gaps: Floats) -> float:
    """Of estimates whose covariance is ``root @ root.T``."""
    lengths = np.maximum(np.linalg.norm(root, axis=1), 1e-300)
    solution, _, rank, _ = np.linalg.lstsq(root / lengths[:, None], gaps / lengths, rcond=1e-12)
    if rank < len(gaps):
        raise UntestableError(
            "the covariance is singular for this hypothesis, as with fewer clusters than "
            "equations. Test fewer at once."
        )
    return float(solution @ solution)


def upper_tail(statistic: Any, df: float, df_denominator: float | Floats | None = None) -> Any:
    from scipy import special

    if df == 0:
        return 1.0
    if df_denominator is None:
        return special.chdtrc(df, np.maximum(statistic, 0))
    return special.fdtrc(df, df_denominator, np.maximum(statistic, 0) / df)


def as_chi_squared(test: HypothesisTest) -> float:
    """The chi-squared statistic that has this test's uncorrected p-value."""
    from scipy import special

    plain = upper_tail(test.statistic, test.df, test.df_denominator)
    return float(special.chdtri(test.df, plain)) if plain > 0 else test.statistic


def bonferroni(p_values: Any, comparisons: int) -> Any:
    return np.minimum(p_values * comparisons, 1)


def with_limits(means: Floats, sds: Floats, prob: float) -> Floats:
    """A row for each: the mean, the sd, and the ends of the normal interval."""
    reach = critical_value(prob) * sds
    return np.column_stack([means, sds, means - reach, means + reach])


def estimate_table(
    estimates: Any,
    errors: Any,
    index: Any,
    prob: float,
    df: float | Floats | None,
    comparisons: int = 1,
) -> pd.DataFrame:
    """If each estimate has degrees of freedom of its own, they are a last column."""
    statistics = estimates / np.maximum(errors, 1e-300)
    p_values = upper_tail(np.minimum(abs(statistics), 1e150) ** 2, 1, df)
    reach = critical_value(prob, df, comparisons) * errors
    columns = {
        "estimate": estimates,
        "se": errors,
        "statistic": statistics,
        "p_value": bonferroni(p_values, comparisons),
        "lower": estimates - reach,
        "upper": estimates + reach,
    }
    if isinstance(df, np.ndarray):
        columns["df"] = df
    return pd.DataFrame(columns, index)


def printed_estimates(table: pd.DataFrame, letter: str) -> pd.DataFrame:
    """An ``estimate_table`` at 95%, as text."""
    text = pd.DataFrame(index=table.index)
    titles = {"estimate": "estimate", "se": "se", "lower": "2.5%", "upper": "97.5%"}
    for column, title in titles.items():
        text[title] = list(map(rounded, table[column], table["se"] / 10))
    if "df" in table:
        text["df"] = list(map(df_text, table["df"]))
    text[letter] = [
        f"{value:z.2f}" if abs(value) < 1e6 else f"{value:.2g}" for value in table["statistic"]
    ]
    text["p"] = list(map(p_text, table["p_value"]))
    return text


def selection_note(n_candidates: int | None) -> str:
    """A file without that number holds a selection that was not corrected."""
    if n_candidates is None:
        return (
            "The terms were selected on these data, and this saved fit's p-values and intervals "
            "are too optimistic. Fit and select again to correct them."
        )
    return (
        "The terms were selected on these data, so their p-values and intervals have Bonferroni's "
        f"correction for {counted(n_candidates, 'candidate term')}. The steps are uncorrected."
    )


def printed_path(path: pd.DataFrame) -> pd.DataFrame:
    return path.map(_cell_text)


def _cell_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def df_text(df: float) -> str:
    return f"{df:,.1f}".removesuffix(".0")


def p_text(p: float) -> str:
    return "<1e-16" if p < 1e-16 else f"{p:.2g}"
