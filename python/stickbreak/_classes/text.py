"""The answer, in words and figures, to "which kinds of subject are there?"."""

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, listed
from stickbreak._base.identifiers import identifying
from stickbreak._base.printing import Block, in_words, percent, rounded, with_interval
from stickbreak._classes import course
from stickbreak._classes.external.predictors import in_one_step
from stickbreak._classes.sampled.differences import MOST_DESCRIBED, course_sentences, differences
from stickbreak._classes.sampled.hazards import hazard_blocks
from stickbreak._classes.sampled.source import ClassPartition
from stickbreak._report.study import is_yes_or_no, mean_name, model_scale

_CERTAIN_COUNT = 0.5
_NO_SPREAD = (
    "The clusters of dp() have no spread, so where subjects differ inside a class it has to cut "
    "them into pieces; dpm() suits such data better."
)
_OFFER = (
    "To describe the subjects in groups all the same, call classes(k=2) or classes(k=3), and "
    "report(path, k=2) for a report on them."
)
_COARSE = "Yes/no visits say little about each subject, so classes that lie close would not show."


def blocks(found: ClassPartition) -> list[Block]:
    described = [f"Class {h}: {text}" for h, text in enumerate(_descriptions(found))]
    if found.k == 1:
        whole = "All" if (found.labels == 0).all() else "In the one class:"
        described = [f"{whole} {text}" for text in _descriptions(found)]
    if hidden := len(described[MOST_DESCRIBED:]):
        described[MOST_DESCRIBED:] = [f"And {hidden} more, which summary() lists."]
    if len(unusual := found.clusters._ids[found.labels < 0]):
        names = identifying(f" ({listed(unusual)})")
        described.append(f"In no class: {counted(len(unusual), 'unusual subject')}{names}.")
    membership = []
    if found.posterior.model.membership and found.k > 1 and found.source == "Finite":
        membership = in_one_step(found, 0)._blocks()
    return [
        finding(found),
        "\n".join(described),
        *tables(found),
        *hazard_blocks(found),
        *membership,
    ]


def finding(found: ClassPartition) -> str:
    if found.source != "data":
        return _as_asked(found)
    if found.finding.is_unreliable:
        return verdict(found)
    is_divided = found.finding.verdict == "cannot tell" and not found.finding.lacks_information
    return verdict(found) + f" {_OFFER}" * (found.finding.verdict == "continuum" or is_divided)


def verdict(found: ClassPartition) -> str:
    """Without advice on what to call next."""
    if found.finding.is_unreliable:
        return f"This fit cannot tell whether there are classes: {found.why_unreliable}"
    kind, counts = found.finding.verdict, found.finding.count_probabilities
    several = f"The posterior probability of several distinct classes is {1 - counts[0]:.2f}"
    if kind == "classes":
        exactly = counts[found.k - 1]
        text = (
            f"{found.k} distinct classes, {differences(found)}. {several}, and "
            f"that of exactly {found.k} is {exactly:.2f}."
        )
        if exactly < _CERTAIN_COUNT:
            low, high = np.searchsorted(counts.cumsum(), [0.05, 0.95]) + 1
            text += f" Their number is uncertain: 90% of the draws have {low} to {high}."
        return f"{text} The entropy is {found.entropy:.2f}."
    caveat = f" {_COARSE}" * all(is_yes_or_no(part.model) for part in found.posterior.parts)
    if kind == "one population":
        return (
            "One population: there are no distinct classes, and one normal distribution describes "
            f"how the subjects differ. {several}.{caveat}"
        )
    if kind == "continuum":
        return f"A continuum: {_continuum(found)} {several}.{caveat}"
    if found.finding.lacks_information:
        return (
            "The data cannot tell whether there are classes: there are too few subjects, or the "
            f"visits say too little about each, to show classes if there were any. {several}."
        )
    return f"The data cannot tell whether there are classes: the draws are divided. {several}."


def _continuum(found: ClassPartition) -> str:
    if found.posterior.first.group("classes").by_subject is None:
        return f"there are no distinct classes. {_NO_SPREAD}"
    if peaked := found.finding.peaked:
        return (
            f"the density of the random effects has more than one peak in {in_words(peaked)}, but "
            "too many subjects could belong to either for the classes to count as distinct."
        )
    return (
        "no gap divides the subjects into distinct classes, but their random effects are not "
        "normal either. They may be skewed, or come from classes that overlap, and such data "
        "cannot show which."
    )


def _as_asked(found: ClassPartition) -> str:
    asked = found.posterior.model.finite_count if found.source == "Finite" else found.k
    if found.k == 1 and asked != 1:
        return (
            f"One class. The model allows {asked}, but the same one is every subject's likeliest, "
            "since its random effects describe how the subjects differ. Setting a number is no "
            f"evidence for it. {found.group_based_call}"
        )
    if found.k == 1:
        return "One class, as no more were allowed. That is no evidence against classes."
    text = f"{found.k} classes, {differences(found)}. "
    if found.k != asked:
        text += f"The model allows {asked}, but only these are any subject's likeliest. "
    text += f"Their number was set to {asked}, which is no evidence that there are so many."
    if found.clusters._banded:
        text += (
            " The fit has no such groups, so they are bands of the random effects, much like "
            "quantiles."
        )
    if found.finding.is_unreliable:
        text += f" This fit cannot tell whether they are distinct: {found.why_unreliable}"
    elif not found.overlapping:
        text += " They are distinct."
    elif len(found.overlapping) == found.k * (found.k - 1) // 2:
        text += " They overlap, and may be cuts of one population."
    else:
        pairs = "; ".join(f"{a} and {b}" for a, b in found.overlapping)
        text += f" These classes overlap, and may be cuts of one: {pairs}."
    return f"{text} The entropy is {found.entropy:.2f}."


def _descriptions(found: ClassPartition) -> list[str]:
    sizes = [counted(size, "subject") for size in found.clusters._sizes[: found.k]]
    if found.k > 1:
        form = "{} ({})" if found.sizes_show_shares else "{} assigned, and an estimated share of {}"
        sizes = list(map(form.format, sizes, map(percent, found.shares)))
    courses = [course_sentences(part) for part in found.outcomes.values()]
    return [
        " ".join([f"{size}.", *texts])
        for size, *texts in zip(sizes, *filter(None, courses), strict=True)
    ]


def tables(found: ClassPartition) -> list[Block]:
    shown = slice(MOST_DESCRIBED)
    summary = found.summary(0.95)[shown]
    table = pd.DataFrame({"size": summary["size"].map("{:,}".format)})
    table["share"] = with_interval(summary[["share", "share_lower", "share_upper"]])
    table["average probability"] = summary["average_probability"].map("{:.2f}".format)
    found_tables: list[Block] = []
    if found.k > 1:
        shown_spreads = found.shown_spreads if len(found.outcomes) == 1 else []
        for name in shown_spreads:
            table[name] = [rounded(value, value) for value in summary[name]]
        found_tables = [table, _key(found, shown_spreads)]
    timed = [part for part in found.outcomes.values() if part.landmarks]
    for part in timed:
        found_tables += _means(part)
    if not timed and found.k > 1:
        centres = (
            found.clusters._with_intervals()
            .drop(columns=["share", *found.clusters._spreads])
            .reindex(found.numbers)[shown]
        )
        found_tables += [
            "Departures from the average subject, with 95% credible intervals:",
            centres,
        ]
    return found_tables


def _key(found: ClassPartition, spreads: list[str]) -> str:
    text = (
        "size counts the subjects assigned to a class, and share estimates its part of the "
        "population."
    )
    meanings = {"spread": "its members' curves around its own", "sigma": "the errors"}
    sds = " and ".join(f"{name} is the sd of {meanings[name]}" for name in spreads)
    return text + f" {sds}, on {model_scale(found.posterior.first.model)}." * bool(spreads)


def _means(found: ClassPartition) -> list[Block]:
    described = _core.describe(np.column_stack(list(found.landmarks.values())), 0.95)
    cells = pd.Series(
        with_interval(pd.DataFrame(described[:, [0, 2, 3]])),
        pd.MultiIndex.from_tuples(found.landmarks),
    )
    means = cells.unstack(fill_value="")[list(dict.fromkeys(time for _, time in found.landmarks))]
    means = means.reindex(found.numbers, fill_value="")[:MOST_DESCRIBED]
    assert found.time is not None
    name = mean_name(found.posterior.first.model)
    title = course.title_of_means(name, "credible", found.time, found.row_subjects)
    return [title, found.with_row_names(means)]
