"""The data behind a fit, as a paper describes them: visits, missing data and the outcome."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, quoted
from stickbreak._base.printing import Block, percent, rounded
from stickbreak._base.types import Floats
from stickbreak._bayes.results.class_partition import ClassPartition
from stickbreak._bayes.specify.axis import Axis
from stickbreak._bayes.specify.model import Model

_MOST_VISITS, _MOST_LEVELS = 15, 10


def visit_blocks(model: Model, axis: Axis | None) -> list[Block]:
    if model.subjects is None:
        return [f"The fit has {counted(model.observations.n_used, 'row')}, and no subjects."]
    subjects = model.subjects.find(model.observations.fitted)
    counts = np.unique(subjects, return_counts=True)[1]
    text = (
        f"{counted(len(counts), 'subject')} ({model.subjects.name}) have {len(subjects):,} visits: "
        f"from {counts.min():,} to {counts.max():,} each, with a median of {np.median(counts):g}."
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
        f" Time is {axis.name}, from {axis.text(times.min())} to {axis.text(times.max())}, and "
        "each visit enters at its own time. The table has each subject's first visit, second "
        f"visit and so on{f', up to {_MOST_VISITS}' * bool(counts.max() > _MOST_VISITS)}."
    )
    return [text, table.rename_axis("visit")]


def missing_blocks(
    model: Model, axis: Axis | None, found: ClassPartition | None, has_event: bool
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
        text = f"{count} were left out: {reasons or other}."
    if model.subjects is None:
        return [text]
    subjects = model.subjects.find(rows.fitted)
    if axis is not None and (n_times := len(np.unique(axis.values))) <= _MOST_VISITS:
        made = len(np.unique(np.column_stack([subjects, axis.values]), axis=0))
        possible = n_times * len(model.subjects)
        text += (
            f" Had each subject been seen at all {n_times} times there would be {possible:,} "
            f"visits, of which {possible - made:,} are missing."
        )
    text += (
        " All of a subject's other visits count, and nothing is imputed. That is valid if visits "
        "are missing at random: whether one takes place may depend on what was seen before, but "
        "not on the value that it would have shown. After subjects drop out, the curves describe "
        "them as if they had stayed."
    )
    text += " Through the event, dropout may also depend on the subject's cluster." * has_event
    if found is None or found.k == 1 or found.time is None:
        return [text]
    follow_up = pd.Series(found.time.values).groupby(subjects).agg(["size", "min", "max"])
    means = follow_up.groupby(found.labels[follow_up.index]).mean()
    means = means[means.index >= 0].rename_axis("class")
    by_class = pd.DataFrame({"mean visits": means["size"].map("{:.1f}".format)})
    for end, column in (("first", "min"), ("last", "max")):
        by_class[f"mean {end} {found.time.name}"] = [found.time.text(x) for x in means[column]]
    return [f"{text} The table shows whether the classes were followed alike.", by_class]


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


def observed_values(model: Model) -> Floats:
    """On the scale of the curves: of a binomial response, the shares."""
    if model.outcome.family != "binomial":
        return model.outcome.observed(model.design, model.observations.sample)
    return model.response.y


def mean_name(model: Model) -> str:
    """What a curve shows, to start a sentence with."""
    response, is_ordinal = model.design.response, model.outcome.family == "ordinal"
    if response.outcomes is None or (is_ordinal and response.outcomes.levels.dtype.kind in "iuf"):
        return f"Mean {response.name}"
    first, *others = map(quoted, response.outcomes.levels)
    if not is_ordinal:
        return f"The share of {others[0]} in {response.name}"
    return f"Mean {response.name} (from 0 for {first} to {len(others)} for {others[-1]})"
