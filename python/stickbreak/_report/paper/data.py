"""A paper on the data: a paragraph of its results, and the supplement on visits and dropout."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.labels import event_label, label, level_name
from stickbreak._base.printing import in_words, percent, rounded
from stickbreak._base.types import Integers
from stickbreak._classes.classification import Classification
from stickbreak._classes.observed import observed_values
from stickbreak._mixed.model.axis import Axis
from stickbreak._report.paper.draft import Draft
from stickbreak._report.paper.study import Study, StudyOutcome

# The rows of the table of visits.
_MAX_VISITS = 15
# An outcome with more distinct values is described by its quantiles.
_MAX_LEVELS = 10


def describe_sample(draft: Draft, study: Study) -> None:
    draft.section("The data")
    sentences = []
    for outcome in study.outcomes:
        sentences += [_measurements(outcome), _rows_left_out(outcome)]
    if study.sampled_from is not None:
        sentences.append(f"These subjects were a random sample of {study.sampled_from:,}.")
    design = study.sampling
    if design is not None and design.sites is not None:
        sentences.append(f"They came from {design.n_units:,} sites ({label(design.sites.name)}).")
    if (event := study.event) is not None:
        counts = [
            f"{counted(int(cause.has_event.sum()), 'event')} of {event_label(event.name_of(cause))}"
            for cause in event.causes
        ]
        sentences.append(f"Among {len(event.subjects):,} subjects we observed {in_words(counts)}.")
    draft.paragraph(*dict.fromkeys(sentences))


def _measurements(outcome: StudyOutcome) -> str:
    model = outcome.model
    text = f"We analysed {counted(model.observations.n_used, 'measurement')} of {outcome.title}"
    subjects = outcome.row_subjects
    if subjects is None:
        return (
            f"{text}." if model.subjects is None else f"{text} on {len(model.subjects):,} subjects."
        )
    _, counts = np.unique(subjects, return_counts=True)
    text += f" on {counted(len(counts), 'subject')}"
    if (axis := outcome.axis) is not None:
        text += f", from {axis.at(axis.values.min())} to {axis.at(axis.values.max())}"
    if counts.min() == counts.max():
        return f"{text}. Each subject had {counted(counts[0], 'visit')}."
    return (
        f"{text}. A subject had a median of {np.median(counts):g} visits (range {counts.min():,} "
        f"to {counts.max():,})."
    )


def _rows_left_out(outcome: StudyOutcome) -> str:
    model = outcome.model
    rows = model.observations
    if not rows.n_dropped:
        return ""
    text = f"Of {counted(rows.n_used + rows.n_dropped, 'record')}, we left out {rows.n_dropped:,}"
    if not outcome.has_rows:
        return f"{text}."
    reasons = []
    baseline = model.design.visits.baseline
    if baseline is not None and baseline.text:
        reasons.append(baseline.text)
    n_missing = rows.table[~rows.used].isna().sum()
    gaps = [f"{label(str(name))} was missing in {n:,}" for name, n in n_missing.items() if n]
    if gaps:
        reasons.append(in_words(gaps))
    if outcome.n_slips:
        reasons.append(
            f"in {outcome.n_slips:,}, {outcome.title} was off by a large factor from the subject's "
            "other visits"
        )
    return f"{text}: {'; '.join(reasons) or 'they or their subjects lacked a value or a weight'}."


def is_complete(outcome: StudyOutcome) -> bool:
    """Whether every subject was seen in every wave."""
    subjects = outcome.row_subjects
    axis = outcome.axis
    if subjects is None or axis is None or axis.waves is None:
        return False
    return bool((_seen_in_waves(subjects, axis) == subjects.max() + 1).all())


def _seen_in_waves(subjects: Integers, axis: Axis) -> "pd.Series[int]":
    return pd.Series(subjects).groupby(axis.values).nunique()


def data_supplement(draft: Draft, study: Study, classification: Classification | None) -> None:
    if not study.outcomes[0].has_rows:
        return
    draft.section("Measurements and follow-up")
    for outcome in study.outcomes:
        sentences = [f"{_distribution(draft, outcome)} has the distribution of {outcome.title}."]
        subjects = outcome.row_subjects
        axis = outcome.axis
        if subjects is not None and axis is not None and not is_complete(outcome):
            sentences.append(f"{_visits(draft, outcome, subjects, axis)} has its visits.")
            if classification is not None and classification.k > 1:
                table = _follow_up_by_class(subjects, axis, classification)
                cited = draft.table(f"The follow-up of {outcome.title} by assigned class.", table)
                sentences.append(f"{cited} shows whether the classes were followed alike.")
        draft.paragraph(*sentences)


def _visits(draft: Draft, outcome: StudyOutcome, subjects: Integers, axis: Axis) -> str:
    time = label(axis.name)
    if axis.waves is not None:
        seen = _seen_in_waves(subjects, axis)
        columns = {
            "Subjects": seen.map("{:,}".format),
            "Share": (seen / len(np.unique(subjects))).map(percent),
        }
        table = pd.DataFrame(columns).rename(axis.text).rename_axis(time)
        return draft.table(f"The subjects with a value of {outcome.title} at each time.", table)
    times = pd.Series(axis.values)
    visit_numbers = times.groupby(subjects).rank(method="first").astype(int)
    visits = times.groupby(visit_numbers).agg(["size", "mean", "std"]).fillna(0)[:_MAX_VISITS]
    table = pd.DataFrame({"Subjects": visits["size"].map("{:,}".format)})
    table[f"Mean {time}"] = [
        axis.text(mean) if axis.is_dates else rounded(mean, sd)
        for mean, sd in visits[["mean", "std"]].to_numpy()
    ]
    table["SD (days)" if axis.is_dates else "SD"] = [rounded(sd, sd) for sd in visits["std"]]
    return draft.table(
        f"The times of each subject's first, second and later measurements of {outcome.title}.",
        table.rename_axis("Visit"),
        f"Visits beyond the {_MAX_VISITS}th are not shown."
        if visit_numbers.max() > _MAX_VISITS
        else "",
    )


def _follow_up_by_class(
    subjects: Integers, axis: Axis, classification: Classification
) -> pd.DataFrame:
    follow_up = pd.Series(axis.values).groupby(subjects).agg(["size", "min", "max"])
    means = follow_up.groupby(classification.labels[follow_up.index]).mean()
    # Subjects in no class have a negative label.
    means = means[means.index >= 0].rename_axis("class")
    table = pd.DataFrame({"Mean number of visits": means["size"].map("{:.1f}".format)})
    table["Mean time of the first"] = [axis.text(time) for time in means["min"]]
    table["Mean time of the last"] = [axis.text(time) for time in means["max"]]
    return table


def _distribution(draft: Draft, outcome: StudyOutcome) -> str:
    y = observed_values(outcome.model)
    response = outcome.model.design.response
    caption = f"The distribution of {outcome.title} over all visits."
    values, counts = np.unique(y, return_counts=True)
    if len(values) <= _MAX_LEVELS:
        levels: list[object] = [f"{value:g}" for value in values]
        if response.outcomes is not None and len(response.outcomes.levels) == len(values):
            levels = list(response.outcomes.levels)
        names = [level_name(response.name, level) for level in levels]
        shares = [percent(count / len(y)) for count in counts]
        return draft.table(caption, pd.DataFrame([shares], ["Share of visits"], names))
    quantiles = np.quantile(y, [0, 0.25, 0.5, 0.75, 1])
    names = ["Mean", "SD", "Least", "25%", "Median", "75%", "Greatest"]
    cells = [rounded(value, y.std() / 10) for value in (y.mean(), y.std(ddof=1), *quantiles)]
    return draft.table(caption, pd.DataFrame([cells], [outcome.title], names))
