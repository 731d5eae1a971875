"""The result of a test, its reference distribution, and how p-values are printed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import Block, rounded
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._result import Result

METHODS = {"wald": "Wald", "lr": "Likelihood ratio", "score": "Score"}


@saved("likelihood.hypothesis_test", "method hypothesis statistic df df_denominator")
@dataclass(frozen=True, repr=False, eq=False)
class HypothesisTest(Result):
    """The result of a test.

    ``statistic`` is on the chi-squared scale. If the dispersion was estimated, ``statistic / df``
    is referred to an F distribution with ``df_denominator`` degrees of freedom.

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
    df_denominator: int | None = None

    @property
    def p_value(self) -> float:
        """The probability of so large a statistic under the hypothesis."""
        return float(upper_tail(self.statistic, self.df, self.df_denominator))

    def _blocks(self) -> list[Block]:
        text = f"chi-squared {self.statistic:.4g} on {self.df} df"
        if self.df_denominator is not None:
            text = (
                f"F {self.statistic / max(self.df, 1):.4g} on {self.df} and "
                f"{self.df_denominator:,} df"
            )
        return [
            f"{METHODS[self.method]} test of {self.hypothesis}\n{text}, p-value "
            f"{p_text(self.p_value)}"
        ]


def wald_statistic(root: Floats, gaps: Floats) -> float:
    """Of estimates whose covariance is ``root @ root.T``."""
    lengths = np.maximum(np.linalg.norm(root, axis=1), 1e-300)
    solution, _, rank, _ = np.linalg.lstsq(root / lengths[:, None], gaps / lengths, rcond=1e-12)
    if rank < len(gaps):
        raise InputError(
            "the covariance is singular for this hypothesis, as with fewer clusters than "
            "equations. Test fewer at once."
        )
    return float(solution @ solution)


def upper_tail(statistic: Any, df: int, df_denominator: int | None = None) -> Any:
    from scipy import special

    if df == 0:
        return 1.0
    if df_denominator is None:
        return special.chdtrc(df, np.maximum(statistic, 0))
    return special.fdtrc(df, df_denominator, np.maximum(statistic, 0) / df)


def critical_value(prob: float, df: int | None = None) -> float:
    """The normal or Student quantile that bounds a central interval."""
    from scipy import special

    return float(
        special.ndtri((1 + prob) / 2) if df is None else special.stdtrit(df, (1 + prob) / 2)
    )


def with_limits(means: Floats, sds: Floats, prob: float) -> Floats:
    """A row for each: the mean, the sd, and the ends of the normal interval."""
    reach = critical_value(prob) * sds
    return np.column_stack([means, sds, means - reach, means + reach])


def estimate_table(
    estimates: Any, errors: Any, index: Any, prob: float, df: int | None
) -> pd.DataFrame:
    statistics, reach = estimates / np.maximum(errors, 1e-300), critical_value(prob, df) * errors
    columns = {"estimate": estimates, "se": errors, "statistic": statistics}
    columns |= {"p_value": upper_tail(np.minimum(abs(statistics), 1e150) ** 2, 1, df)}
    return pd.DataFrame(columns | {"lower": estimates - reach, "upper": estimates + reach}, index)


def printed_estimates(table: pd.DataFrame, letter: str) -> pd.DataFrame:
    """An ``estimate_table`` at 95%, as text."""
    text = pd.DataFrame(index=table.index)
    for column, title in {
        "estimate": "estimate",
        "se": "se",
        "lower": "2.5%",
        "upper": "97.5%",
    }.items():
        text[title] = list(map(rounded, table[column], table["se"] / 10))
    text[letter] = [
        f"{value:z.2f}" if abs(value) < 1e6 else f"{value:.2g}" for value in table["statistic"]
    ]
    text["p"] = list(map(p_text, table["p_value"]))
    return text


def printed_path(path: pd.DataFrame) -> pd.DataFrame:
    return path.map(
        lambda value: (
            "" if pd.isna(value) else f"{value:.5g}" if isinstance(value, float) else str(value)
        )
    )


def p_text(p: float) -> str:
    return "<1e-16" if p < 1e-16 else f"{p:.2g}"
