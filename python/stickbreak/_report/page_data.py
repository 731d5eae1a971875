"""The HTML report's sections on the data: visits, missing data and the outcome's distribution."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.printing import Block, percent, rounded
from stickbreak._base.types import Integers
from stickbreak._classes.classification import Classification
from stickbreak._classes.observed import observed_values
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior

# The rows of the table of visits.
_MAX_VISITS = 15
# An outcome with more distinct values is described by its quantiles.
_MAX_LEVELS = 10

_MISSING_AT_RANDOM = (
    "All of a subject's other visits count, and nothing is imputed. That is valid if visits are "
    "missing at random: whether one takes place may depend on what was seen before, but not on the "
    "value that it would have shown. After subjects drop out, the curves describe them as if they "
    "had stayed."
)


def visit_blocks(outcome: OutcomePosterior) -> list[Block]:
    model = outcome.model
    if model.subjects is None:
        return [f"The fit has {counted(model.observations.n_used, 'row')}, and no subjects."]
    subjects = model.subjects.find(model.observations.fitted)
    _, counts = np.unique(subjects, return_counts=True)
    text = (
        f"{counted(len(counts), 'subject')} ({model.subjects.name}) have {len(subjects):,} visits: "
        f"{_visits_each(counts)}."
    )
    axis = outcome.time_axis
    if axis is None:
        return [text]
    first = axis.text(axis.values.min())
    last = axis.text(axis.values.max())
    limit = f", up to {_MAX_VISITS}" if counts.max() > _MAX_VISITS else ""
    text += (
        f" They run from {axis.name} {first} to {last}, and each visit enters at its own time. "
        f"The table has each subject's first visit, second visit and so on{limit}."
    )
    return [text, _visit_table(subjects, axis)]


def _visits_each(counts: Integers) -> str:
    if counts.min() == counts.max():
        return f"{counts[0]:,} each"
    return f"from {counts.min():,} to {counts.max():,} each, with a median of {np.median(counts):g}"


def _visit_table(subjects: Integers, axis: Axis) -> pd.DataFrame:
    times = pd.Series(axis.values)
    visit_numbers = times.groupby(subjects).rank(method="first").astype(int)
    visits = times.groupby(visit_numbers).agg(["size", "mean", "std"]).fillna(0)[:_MAX_VISITS]
    table = pd.DataFrame({"subjects": visits["size"].map("{:,}".format)})
    table[f"mean {axis.name}"] = [
        axis.text(mean) if axis.is_dates else rounded(mean, sd)
        for mean, sd in visits[["mean", "std"]].to_numpy()
    ]
    table["sd (days)" if axis.is_dates else "sd"] = [rounded(sd, sd) for sd in visits["std"]]
    return table.rename_axis("visit")


def is_complete(outcome: OutcomePosterior) -> bool:
    """Whether every subject was seen in every wave."""
    model = outcome.model
    axis = outcome.time_axis
    if model.subjects is None or model.condensed is not None or axis is None or axis.waves is None:
        return False
    seen = _seen_in_waves(model.subjects.find(model.observations.fitted), axis)
    return bool((seen == len(model.subjects)).all())


def _seen_in_waves(subjects: Integers, axis: Axis) -> "pd.Series[int]":
    return pd.Series(subjects).groupby(axis.values).nunique()


def missing_blocks(
    outcome: OutcomePosterior, classification: Classification | None, has_event: bool
) -> list[Block]:
    model = outcome.model
    left_out = _rows_left_out(model)
    if model.subjects is None:
        return [left_out]
    text = f"{left_out} {_MISSING_AT_RANDOM}"
    if has_event:
        text += " Through the event, dropout may also depend on the subject's cluster."
    axis = outcome.time_axis
    if axis is None:
        return [text]
    subjects = model.subjects.find(model.observations.fitted)
    blocks: list[Block] = [text]
    if axis.waves is not None:
        if is_complete(outcome) and not has_event:
            return [f"{left_out} Every subject was seen at all {len(axis.waves)} times."]
        seen = _seen_in_waves(subjects, axis).map("{:,}".format).tolist()
        times = [axis.text(wave) for wave in axis.waves]
        blocks += [
            f"Of the {len(model.subjects):,} subjects, so many were seen at each time:",
            pd.DataFrame([seen], index=["subjects"], columns=times).rename_axis(axis.name),
        ]
    if classification is not None and classification.k > 1:
        blocks += [
            "This table shows whether the classes were followed alike:",
            _follow_up_by_class(subjects, axis, classification),
        ]
    return blocks


def _rows_left_out(model: Model) -> str:
    rows = model.observations
    if not rows.n_dropped:
        return "No row of the data was left out."
    reasons = []
    baseline = model.design.visits.baseline
    if baseline is not None and baseline.text:
        reasons.append(baseline.text)
    n_missing = rows.table.isna().sum()
    gaps = [f"{name} is missing in {count:,}" for name, count in n_missing.items() if count]
    if gaps:
        reasons.append(", ".join(gaps))
    if len(model.slips):
        reasons.append(
            f"in {len(model.slips):,}, {model.design.response.name} was off by a large factor from "
            "the subject's other visits"
        )
    if reasons:
        reason = "; ".join(reasons)
    elif rows.weights_column and model.trend is None:
        reason = "their weight is 0"
    else:
        reason = "they or their subjects lack a value"
    return f"{rows.n_dropped:,} of {counted(len(rows.table), 'row')} were left out: {reason}."


def _follow_up_by_class(
    subjects: Integers, axis: Axis, classification: Classification
) -> pd.DataFrame:
    follow_up = pd.Series(axis.values).groupby(subjects).agg(["size", "min", "max"])
    means = follow_up.groupby(classification.labels[follow_up.index]).mean()
    # Subjects in no class have a negative label.
    means = means[means.index >= 0].rename_axis("class")
    table = pd.DataFrame({"mean visits": means["size"].map("{:.1f}".format)})
    table[f"mean first {axis.name}"] = [axis.text(time) for time in means["min"]]
    table[f"mean last {axis.name}"] = [axis.text(time) for time in means["max"]]
    return table


def outcome_blocks(outcome: OutcomePosterior) -> list[Block]:
    y = observed_values(outcome.model)
    response = outcome.model.design.response
    values, counts = np.unique(y, return_counts=True)
    if len(values) <= _MAX_LEVELS:
        names = [f"{value:g}" for value in values]
        if response.outcomes is not None and len(response.outcomes.levels) == len(values):
            names = [str(level) for level in response.outcomes.levels]
        shares = [percent(count / len(y)) for count in counts]
        table = pd.DataFrame([shares], index=["share of rows"], columns=names)
        return [table.rename_axis(response.name)]
    quantiles = np.quantile(y, [0, 0.25, 0.5, 0.75, 1])
    names = ["mean", "sd", "least", "25%", "median", "75%", "greatest"]
    cells = [rounded(value, y.std() / 10) for value in (y.mean(), y.std(ddof=1), *quantiles)]
    return [pd.DataFrame([cells], index=[response.name], columns=names)]
