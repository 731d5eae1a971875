"""The answer, in words and figures, to "which kinds of subject are there?"."""

import itertools

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, listed
from stickbreak._base.printing import Block, in_words, percent, rounded, with_interval
from stickbreak._base.types import Floats
from stickbreak._bayes.results.class_partition import ClassPartition
from stickbreak._bayes.results.class_predictors import in_one_step
from stickbreak._bayes.results.hazards import hazard_blocks
from stickbreak._bayes.results.study import mean_name, observed_values

_MOST_DESCRIBED, _COURSE_POINTS, _MOST_TURNS = 12, 61, 2
# A rise or a fall is worth a word from this share of the outcome's standard deviation.
_NOTABLE_CHANGE = 0.2
# Two classes differ in a respect that holds this share of their squared distance; and in spread, by
# this ratio of standard deviations.
_NOTABLE_SHARE, _NOTABLE_RATIO = 0.15, 1.6
_CERTAIN_COUNT = 0.5
_NO_SPREAD = (
    "The clusters of dp() have no spread, so where subjects differ inside a class it has to cut "
    "them into pieces; dpm() suits such data better."
)
_OFFER = (
    "classes(k=2) or classes(k=3) cuts the subjects into classes that overlap; report those as a "
    "description, with their entropy."
)


def blocks(found: ClassPartition) -> list[Block]:
    described = [f"Class {h}: {text}" for h, text in enumerate(_descriptions(found))]
    if found.k == 1:
        whole = "All" if (found.labels == 0).all() else "In the one class:"
        described = [f"{whole} {text}" for text in _descriptions(found)]
    if hidden := len(described[_MOST_DESCRIBED:]):
        described[_MOST_DESCRIBED:] = [f"And {hidden} more, which summary() lists."]
    if len(unusual := found.clusters._ids[found.labels < 0]):
        described.append(
            f"In no class: {counted(len(unusual), 'unusual subject')} ({listed(unusual)})."
        )
    membership = []
    if found.posterior.sharing.membership and found.k > 1 and found.source == "Finite":
        membership = in_one_step(found, 0)._blocks()
    return [
        finding(found),
        "\n".join(described),
        *tables(found),
        *hazard_blocks(found),
        *membership,
    ]


def finding(found: ClassPartition) -> str:
    return _verdict(found) if found.source == "data" else _as_asked(found)


def _verdict(found: ClassPartition) -> str:
    verdict, counts = found.finding.verdict, found.finding.count_probabilities
    several = f"The posterior probability of several distinct classes is {1 - counts[0]:.2f}"
    if verdict == "classes":
        exactly = counts[found.k - 1]
        text = (
            f"{found.k} distinct classes, which differ in {differences(found)}. {several}, and "
            f"that of exactly {found.k} is {exactly:.2f}."
        )
        if exactly < _CERTAIN_COUNT:
            low, high = np.searchsorted(counts.cumsum(), [0.05, 0.95]) + 1
            text += f" Their number is uncertain: 90% of the draws have {low} to {high}."
        text += f" The entropy is {found.entropy:.2f}."
        return text + f" {_NO_SPREAD}" * (found.posterior.group("classes").by_subject is None)
    if verdict == "one population":
        return (
            "One population: there are no distinct classes, and one cluster describes the "
            f"subjects. {several}."
        )
    if verdict == "continuum":
        return f"A continuum: {_continuum(found)} {several}. {_OFFER}"
    if found.finding.lacks_information:
        return (
            "The data cannot tell whether there are classes: there are too few subjects, or the "
            f"visits say too little about each, to show classes if there were any. {several}."
        )
    return (
        "The data cannot tell whether there are classes: the draws are divided. "
        f"{several}. {_OFFER}"
    )


def _continuum(found: ClassPartition) -> str:
    if found.posterior.group("classes").by_subject is None:
        return f"there are no distinct classes. {_NO_SPREAD}"
    if peaked := found.finding.peaked:
        return (
            f"the random effects have more than one peak in {in_words(peaked)}, as "
            "plot_effects() shows, but too many subjects could belong to either for the classes "
            "to count as distinct."
        )
    return (
        "there are no distinct classes, but the subjects are not one normal population either. "
        "They may be skewed, or in classes that overlap, and such data cannot show which."
    )


def _as_asked(found: ClassPartition) -> str:
    setting = "k" if found.source == "k" else f"Finite({found.posterior.finite_count})"
    if found.k == 1 and found.source == "Finite" and found.posterior.finite_count != 1:
        return (
            f"One class. {setting} allows more, but one cluster is every subject's likeliest. "
            "Setting a number is no evidence for it."
        )
    if found.k == 1:
        return f"One class, as {setting} leaves no more. That is no evidence against classes."
    text = (
        f"{found.k} classes, which differ in {differences(found)}. {setting} has set their "
        "number, and is no evidence for it."
    )
    if found.source == "Finite" and found.k != (allowed := found.posterior.finite_count):
        text = (
            f"{found.k} classes, which differ in {differences(found)}. {setting} allows {allowed}, "
            "but only these are any subject's likeliest. Setting a number is no evidence for it."
        )
    if found.clusters._banded:
        text += (
            " The mixture has fewer clusters than that, so they are bands of the random effects."
        )
    if not found.overlapping:
        text += " They are distinct."
    elif len(found.overlapping) == found.k * (found.k - 1) // 2:
        text += " They overlap, and may be cuts of one population."
    else:
        pairs = "; ".join(f"{a} and {b}" for a, b in found.overlapping)
        text += f" These classes overlap, and may be cuts of one: {pairs}."
    return f"{text} The entropy is {found.entropy:.2f}."


def differences(found: ClassPartition) -> str:
    """The respects in which some pair of classes differs."""
    if len(outcomes := found.outcomes) > 1:
        each = {name: _differences(part, False) for name, part in outcomes.items()}
        if any(each.values()):
            return ", and in ".join(f"the {what} of {name}" for name, what in each.items() if what)
        return "their outcomes together, but little in any one"
    return _differences(next(iter(outcomes.values())), True)


def _differences(found: ClassPartition, is_only_outcome: bool) -> str:
    (means, variances), respects, named = found.effect_moments, _respects(found), set()
    spreads = found.spreads.to_numpy()
    for a, b in itertools.combinations(range(min(found.k, _MOST_DESCRIBED)), 2):
        squares = pd.Series((means[a] - means[b]) ** 2).groupby(respects).sum()
        is_spread = (
            spreads[[a, b]].max(axis=0) > _NOTABLE_RATIO * spreads[[a, b]].min(axis=0)
        ).any()
        named |= {"spread"} if is_spread else set()
        # Beside another difference, one in the means counts only if it exceeds the scatter.
        if (is_only_outcome and not is_spread) or squares.sum() > (
            variances[a] + variances[b]
        ).sum() / 2:
            named |= set(squares.index[squares >= _NOTABLE_SHARE * squares.sum()])
    return in_words([name for name in dict.fromkeys([*respects, "spread"]) if name in named])


def _respects(found: ClassPartition) -> list[str]:
    """What each column of the mixture's term adds to those before it."""
    design, names = found.posterior.model.design, []
    for column in design.groups[0].columns:
        is_time = found.time is not None and design.numeric_covariates([column]) == [
            found.time.name
        ]
        name = "trend" if is_time else f"the effect of {column.name}" if column.parts else "level"
        names.append("shape" if name in names else name)
    return names


def _descriptions(found: ClassPartition) -> list[str]:
    sizes = [counted(size, "subject") for size in found.clusters._sizes[: found.k]]
    if found.k > 1:
        sizes = [
            f"{size} ({percent(share)})" for size, share in zip(sizes, found.shares, strict=True)
        ]
    courses = [_courses(part) for part in found.outcomes.values()]
    return [
        " ".join([f"{size}.", *texts])
        for size, *texts in zip(sizes, *filter(None, courses), strict=True)
    ]


def _courses(found: ClassPartition) -> list[str]:
    """A sentence for each class, if the outcome runs along a time."""
    if (axis := found.time) is None:
        return []
    # The very first and last visits are few, and would be quoted with a false precision.
    model, times = found.posterior.model, axis.landmarks()
    grid = np.linspace(times[0], times[-1], _COURSE_POINTS)
    scale = float(observed_values(model).std())
    subject, texts = mean_name(model), []
    for mean, span in zip(found.curve_draws(axis, grid).mean(axis=2), found.spans, strict=True):
        x = np.unique(grid.clip(*span))
        y = np.interp(x, grid, mean)
        if len(turns := _turns(y, _NOTABLE_CHANGE * scale)) < 2:
            texts.append(f"{subject} stays near {rounded(y.mean(), scale)}.")
            continue
        at = [f"{rounded(y[turn], scale)} at {axis.name} {axis.text(x[turn])}" for turn in turns]
        verbs = ["rises" if step > 0 else "falls" for step in np.diff(y[turns])]
        steps = [f"{verbs[0]} from {at[0]} to {at[1]}"]
        steps += [f"{verb} to {end}" for verb, end in zip(verbs[1:], at[2:], strict=True)]
        texts.append(f"{subject} {', then '.join(steps)}.")
    return texts


def _turns(y: Floats, least: float) -> list[int]:
    """A curve's ends and its largest turns, or nothing if it hardly changes."""
    rising = np.diff(y) > 0
    turns = [0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist(), len(y) - 1]
    while len(turns) > 2:
        steps = abs(np.diff(y[turns]))
        if steps.min() >= least and len(turns) <= _MOST_TURNS + 2:
            break
        at = int(steps.argmin())
        del turns[max(at, 1) : min(at + 2, len(turns) - 1)]
    return turns if np.ptp(y[turns]) >= least else []


def tables(found: ClassPartition) -> list[Block]:
    shown = slice(_MOST_DESCRIBED)
    summary = found.summary(0.95)[shown]
    table = pd.DataFrame({"size": summary["size"].map("{:,}".format)})
    table["share"] = with_interval(summary[["share", "share_lower", "share_upper"]])
    table["average probability"] = summary["average_probability"].map("{:.2f}".format)
    if len(found.outcomes) == 1:
        for name in summary.filter(["spread", "sigma"]):
            table[name] = [rounded(value, value) for value in summary[name]]
    found_tables: list[Block] = [table] * (found.k > 1)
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


def _means(found: ClassPartition) -> list[Block]:
    described = _core.describe(np.column_stack(list(found.landmarks.values())), 0.95)
    cells = pd.Series(
        with_interval(pd.DataFrame(described[:, [0, 2, 3]])),
        pd.MultiIndex.from_tuples(found.landmarks),
    )
    means = cells.unstack(fill_value="")[list(dict.fromkeys(time for _, time in found.landmarks))]
    means = means.reindex(found.numbers, fill_value="")[:_MOST_DESCRIBED]
    title = f"{mean_name(found.posterior.model)}, with 95% credible intervals:"
    return [title, means.set_axis(["all"]) if found.k == 1 else means]
