"""The data behind a fit, as a paper describes them: visits, missing data and the outcome."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.printing import Block, percent, rounded
from stickbreak._base.types import Integers
from stickbreak._classes.classification import Classification
from stickbreak._classes.observed import observed_values
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.model import Model

_MOST_VISITS, _MOST_LEVELS = 15, 10


def visit_blocks(model: Model, axis: Axis | None) -> list[Block]:
    if model.subjects is None:
        return [f"The fit has {counted(model.observations.n_used, 'row')}, and no subjects."]
    subjects = model.subjects.find(model.observations.fitted)
    counts = np.unique(subjects, return_counts=True)[1]
    each = f"from {counts.min():,} to {counts.max():,} each, with a median of {np.median(counts):g}"
    text = (
        f"{counted(len(counts), 'subject')} ({model.subjects.name}) have {len(subjects):,} visits: "
        f"{each if np.ptp(counts) else f'{counts[0]:,} each'}."
    )
    if axis is None:
        return [text]
    times = pd.Series(axis.values)
    waves = times.groupby(times.groupby(subjects).rank(method="first").astype(int))
    waves_table = waves.agg(["size", "mean", "std"]).fillna(0)[:_MOST_VISITS]
    table = pd.DataFrame(
        {
            "subjects": waves_table["size"].map("{:,}".format),
            f"mean {axis.name}": [
                axis.text(mean) if axis.is_dates else rounded(mean, sd)
                for mean, sd in waves_table[["mean", "std"]].to_numpy()
            ],
            "sd" + " (days)" * axis.is_dates: [rounded(sd, sd) for sd in waves_table["std"]],
        }
    )
    text += (
        f" They run from {axis.name} {axis.text(times.min())} to {axis.text(times.max())}, and "
        "each visit enters at its own time. The table has each subject's first visit, second "
        f"visit and so on{f', up to {_MOST_VISITS}' * bool(counts.max() > _MOST_VISITS)}."
    )
    return [text, table.rename_axis("visit")]


def _seen_in_waves(subjects: Integers, axis: Axis) -> "pd.Series[int]":
    return pd.Series(subjects).groupby(axis.values).nunique()


def is_complete(model: Model, axis: Axis | None) -> bool:
    """Whether every subject was seen in every wave."""
    if model.subjects is None or model.condensed is not None or axis is None or axis.waves is None:
        return False
    seen = _seen_in_waves(model.subjects.find(model.observations.fitted), axis)
    return bool((seen == len(model.subjects)).all())


def missing_blocks(
    model: Model, axis: Axis | None, classification: Classification | None, has_event: bool
) -> list[Block]:
    rows, table = model.observations, model.observations.table
    gaps = table.isna().sum()
    reasons = ", ".join(f"{name} is missing in {count:,}" for name, count in gaps[gaps > 0].items())
    text = "No row of the data was left out."
    if rows.n_dropped:
        count = f"{rows.n_dropped:,} of {counted(len(table), 'row')}"
        other = (
            "their weight is 0" if rows.weights_column else "they or their subjects lack a value"
        )
        if (baseline := model.design.visits.baseline) is not None:
            reasons = "; ".join(filter(None, [baseline.text, reasons]))
        text = f"{count} were left out: {reasons or other}."
    if model.subjects is None:
        return [text]
    subjects = model.subjects.find(rows.fitted)
    attendance: list[Block] = []
    if axis is not None and (times := axis.waves) is not None:
        if is_complete(model, axis) and not has_event:
            return [f"{text} Every subject was seen at all {len(times)} times."]
        seen = _seen_in_waves(subjects, axis)
        shown = pd.DataFrame(
            [seen.map("{:,}".format).tolist()], ["subjects"], list(map(axis.text, times))
        )
        attendance = [
            f"Of the {len(model.subjects):,} subjects, so many were seen at each time:",
            shown.rename_axis(axis.name),
        ]
    text += (
        " All of a subject's other visits count, and nothing is imputed. That is valid if visits "
        "are missing at random: whether one takes place may depend on what was seen before, but "
        "not on the value that it would have shown. After subjects drop out, the curves describe "
        "them as if they had stayed."
    )
    text += " Through the event, dropout may also depend on the subject's cluster." * has_event
    if classification is None or classification.k == 1 or axis is None:
        return [text, *attendance]
    follow_up = pd.Series(axis.values).groupby(subjects).agg(["size", "min", "max"])
    means = follow_up.groupby(classification.labels[follow_up.index]).mean()
    means = means[means.index >= 0].rename_axis("class")
    by_class = pd.DataFrame({"mean visits": means["size"].map("{:.1f}".format)})
    for end, column in (("first", "min"), ("last", "max")):
        by_class[f"mean {end} {axis.name}"] = [axis.text(x) for x in means[column]]
    return [
        text,
        *attendance,
        "This table shows whether the classes were followed alike:",
        by_class,
    ]


def outcome_blocks(model: Model) -> list[Block]:
    y, response = observed_values(model), model.design.response
    values, counts = np.unique(y, return_counts=True)
    if len(values) <= _MOST_LEVELS:
        names = [f"{value:g}" for value in values]
        if response.outcomes is not None and len(response.outcomes.levels) == len(values):
            names = list(map(str, response.outcomes.levels))
        shares = [[percent(count / len(y)) for count in counts]]
        return [pd.DataFrame(shares, ["share of rows"], names).rename_axis(response.name)]
    quantiles = np.quantile(y, [0, 0.25, 0.5, 0.75, 1])
    names = ["mean", "sd", "least", "25%", "median", "75%", "greatest"]
    cells = [rounded(value, y.std() / 10) for value in (y.mean(), y.std(ddof=1), *quantiles)]
    return [pd.DataFrame([cells], [response.name], names)]
