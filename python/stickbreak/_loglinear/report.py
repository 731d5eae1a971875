"""What a log-linear fit prints."""

import pandas as pd

from stickbreak._base.printing import Block
from stickbreak._likelihood import goodness
from stickbreak._likelihood.testing import p_text, printed_path, selection_note
from stickbreak._loglinear import comparison, hierarchy
from stickbreak._loglinear.estimation import TableEstimate
from stickbreak._loglinear.table import Table


def heading(table: Table, estimate: TableEstimate) -> str:
    shape = " × ".join(f"{name} ({len(levels)})" for name, levels in table.levels.items())
    sampling = f"{table.sampling} sampling"
    if table.sampling == "product":
        sampling += f", with {hierarchy.spelled(table.fixed, table.names)} fixed"
    lines = [
        f"Log-linear model: {hierarchy.spelled(estimate.model, table.names)}",
        f"{table.counts.sum():,.10g} cases in {shape}; {sampling}",
    ]
    if table.remark:
        lines.append(table.remark)
    if zeros := int((estimate.fitted == 0).sum()):
        lines.append(
            f"{zeros:,} cells ({(~table.possible).sum():,} declared structural) are fitted as "
            "0, and give no degrees of freedom."
        )
    return "\n".join(lines)


def tests_of_fit(table: Table, estimate: TableEstimate) -> pd.DataFrame:
    statistics = [estimate.deviance, comparison.pearson_chi2(table.counts, estimate)]
    columns = {
        "statistic": [f"{statistic:.3f}" for statistic in statistics],
        "df": estimate.df,
        "p": list(map(p_text, comparison.fit_p_values(table.counts, estimate))),
    }
    return pd.DataFrame(columns, ["deviance", "Pearson"])


def selection(path: pd.DataFrame, n_candidates: int | None) -> list[Block]:
    # A search's actions tell its models; a chain's do not.
    is_chain = "overall_level" in path
    steps = path if is_chain else path.drop(columns="model")
    return [selection_note(n_candidates), printed_path(steps.round(9))]


def small_counts(estimate: TableEstimate) -> list[Block]:
    expected = estimate.fitted[estimate.fitted > 0]
    n_small = int((expected < goodness.SMALL_COUNT).sum())
    if not (estimate.df and n_small):
        return []
    text = f"{n_small:,} of {len(expected):,} fitted counts are below {goodness.SMALL_COUNT}"
    if goodness.is_sparse(expected):
        return [f"{text}, and the p-values allow for that."]
    return [f"{text}, few enough for the chi-squared distribution."]
