"""What ``trajectories`` chose, and why, in sentences."""

import re

from stickbreak._base.checks import counted
from stickbreak._base.identifiers import on_screen
from stickbreak._base.labels import (
    label,
    time_text,
)
from stickbreak._base.printing import BULLET, Block
from stickbreak._classes.rule.skew import SKEW_DESCRIPTIONS
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.model.choices import (
    Choices,
    Clock,
    CurveShape,
    OutcomeChoices,
    ScaleChoice,
    SubjectEffects,
    TermsChoice,
)
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._report.convergence import prints_maximum

# In the sentences that a file of format 2 has kept.
_ADVICE = re.compile(r" \w+= (and \w+= )?overrides? that.*")
_MIXTURE = (
    "The model is a mixture. Its components are called clusters, and a class is made of clusters "
    "that overlap."
)
_SOLUTION = (
    "The model is a mixture, whose components are called clusters. The classes are its clusters at "
    "the highest maximum of the likelihood, and the chains start from there."
)
_TRANSFORM_REASONS: dict[str, str] = {
    "score": "is taken for a score, whose steps need not be equal",
    "coarse steps": "is in whole numbers, whose steps are larger than its errors",
    **SKEW_DESCRIPTIONS,
}
_CURVES: dict[CurveShape, str] = {
    "smooth": "a smooth curve",
    "cubic": "a cubic curve",
    "quadratic": "a parabola",
    "linear": "a line",
}
_EFFECTS: dict[SubjectEffects, str] = {
    "smooth": "a smooth curve",
    "slope": "a level and a slope",
    "level": "a level",
}


def choice_blocks(posterior: Posterior) -> list[Block]:
    sentences = choice_sentences(posterior)
    return [BULLET.join(["What was chosen, and why", *sentences])] if sentences else []


def choice_sentences(posterior: Posterior) -> list[str]:
    """How to override a choice is said on the screen alone."""
    call = posterior.call
    if call is None or call.choices is None:
        return []
    if call.choices.sentences:
        return [_ADVICE.sub(lambda advice: on_screen(advice[0]), x) for x in call.choices.sentences]
    return _sentences(call, call.choices, prints_maximum(posterior))


def _overridden(argument: str) -> str:
    return on_screen(f" {argument}= overrides that.")


def _sentences(call: Call, choices: Choices, is_maximum: bool) -> list[str]:
    sentences = [_SOLUTION if call.prints_maximum else _MIXTURE]
    if choices.sampled_from is not None:
        sentences.append(
            f"The model was fitted to a random sample of the Dask frame's {choices.sampled_from:,} "
            "subjects." + on_screen(" To fit them all, pass a frame in memory.")
        )
    if call.labels is not None:
        sentences.append(call.labels.note)
    if call.wide is not None and choices.empty_cells is not None:
        (outcome,) = choices.outcomes
        sentences.append(
            f"The data are wide: {len(call.wide.outcomes)} columns are the visits of "
            f"{label(outcome)}, and {counted(choices.empty_cells, 'empty cell')} count as missed "
            "visits."
        )
    for name, chosen in choices.outcomes.items():
        sentences += _scale(label(name), chosen.scale)
    sentences += _models(choices.outcomes)
    for name, chosen in choices.outcomes.items():
        sentences += _association(label(name), chosen)
    if choices.max_draws is not None:
        awaited = "the printed shares, means and coefficients"
        if is_maximum:
            awaited = "the verdict and any coefficients of covariates"
        sentences.append(
            f"The chains run until {awaited} have converged. A warning says so if "
            f"{choices.max_draws:,} draws each are not enough.{_overridden('draws')}"
        )
    return sentences


def _association(name: str, chosen: OutcomeChoices) -> list[str]:
    if chosen.association_z is None:
        return []
    found = "found" if chosen.follows_level else "found no clear sign"
    verdict = "allows for that" if chosen.follows_level else "leaves that out"
    return [
        f"A pilot fit {found} that, within a cluster, the hazard follows a subject's own level of "
        f"{name} (z = {chosen.association_z:.1f}), so the model {verdict}."
        + _overridden("association")
    ]


def _scale(name: str, scale: ScaleChoice) -> list[str]:
    sentences = []
    if scale.family_reason == "two values":
        sentences.append(
            f"{name} has two values, so it is modelled as yes or no.{_overridden('family')}"
        )
    elif scale.family_reason == "few levels":
        sentences.append(
            f"{name} has {scale.n_values} values, so it is modelled as ordered categories."
            + on_screen(" family= overrides that, as family='poisson' does for a count.")
        )
    elif scale.family_reason == "heavy tails":
        sentences.append(
            f"A pilot fit found single odd values of {name}, so its errors have Student's t "
            f"distribution.{_overridden('family')}"
        )
    if scale.n_slips:
        sentences.append(
            f"{name} is off by a large factor from the subject's other visits in "
            f"{counted(scale.n_slips, 'row')}, left out as mistyped.{_overridden('slips')}"
        )
    if scale.trend is not None:
        ratio = scale.trend.sds.max() / scale.trend.sds.min()
        sentences.append(
            f"A pilot fit found errors in {name} that are {ratio:.1f} times as large at some times "
            "as at others, so their size follows time as it did there."
        )
    ends = {"a floor": scale.floor, "a ceiling": scale.ceiling}
    piles = {end: pile.text for end, pile in ends.items() if pile is not None}
    if piles:
        sentences.append(
            f"{name} piles up at {' and '.join(piles.values())}, which is taken as "
            f"{' and '.join(piles)}.{_overridden('limits')}"
        )
    if scale.transform_reason is None:
        return sentences
    if scale.transform_reason == "no skew":
        text = f"A pilot fit found no skew within subjects, so {name} keeps its own scale."
    else:
        reason = _TRANSFORM_REASONS[scale.transform_reason]
        text = f"{name} {reason}, so a transform to normal errors is estimated with the rest."
    text += _overridden("transform")
    if scale.may_be_count:
        text += on_screen(" If it is a count, pass family='negative_binomial' or family='poisson'.")
    return [*sentences, text]


def _models(outcomes: dict[str, OutcomeChoices]) -> list[str]:
    """What holds for every outcome is said once."""
    by_outcome = {
        name: [
            *_clock(chosen.clock),
            _curves(chosen.terms),
            *_variation(chosen.terms),
            _variances(chosen.terms),
        ]
        for name, chosen in outcomes.items()
    }
    sentences = []
    for name, own in by_outcome.items():
        for sentence in own:
            is_common = all(sentence in others for others in by_outcome.values())
            sentences.append(sentence if is_common else f"Of {label(name)}: {sentence}")
    return list(dict.fromkeys(sentences))


def _clock(clock: Clock) -> list[str]:
    column = label(clock.column)
    sentences = []
    if clock.origin is not None:
        text = (
            f"{column} holds dates, so time is the calendar's, in {clock.unit} since "
            f"{clock.origin}."
        )
        sentences.append(f"{text} Times are shown in UTC." if clock.is_in_utc else text)
    if clock.centre is not None:
        sentences.append(
            f"Time is counted from {time_text(clock.column, f'{clock.centre:.15g}')}, "
            "which is inside the data."
        )
    if clock.holds_durations:
        sentences.append(f"{column} holds durations, which are counted in days.")
    if clock.has_staggered_entry:
        sentences.append(
            f"Subjects enter at different values of {column}, and early and late entrants "
            "share the same curves."
            + on_screen(" To let them differ in level, add the time of entry to covariates.")
        )
    return sentences


def _curves(terms: TermsChoice) -> str:
    of_subjects = "which its subjects share"
    if terms.subject_effects != "none":
        of_subjects = f"and each subject {_EFFECTS[terms.subject_effects]} of its own"
    return (
        f"With {round(terms.mean_visits, 1):g} visits a subject at {terms.n_times:,} distinct "
        f"times, each cluster has {_CURVES[terms.cluster_curve]}, {of_subjects}."
        + on_screen(" For other terms, edit the call.")
    )


def _variation(terms: TermsChoice) -> list[str]:
    sentences = []
    if terms.learns_curves:
        sentences.append("The ways in which the subjects' curves vary are learnt from the data.")
    if terms.has_scales:
        sentences.append("Subjects may differ by degree in how far they stray from their cluster.")
    return [" ".join(sentences)] if sentences else []


def _variances(terms: TermsChoice) -> str:
    differences = []
    if terms.covariance != "shared":
        differences.append("in how far their subjects scatter")
    if terms.sigma not in (None, "shared"):
        differences.append("in the size of their errors")
    choice = f"may differ {' and '.join(differences)}" if differences else "share one spread"
    if terms.subject_effects == "none":
        return f"Clusters {choice}." + ("" if terms.sigma is None else _overridden("sigma"))
    if terms.sigma is None:
        return f"Clusters {choice}.{_overridden('covariance')}"
    return f"Clusters {choice}." + on_screen(" covariance= and sigma= override that.")
