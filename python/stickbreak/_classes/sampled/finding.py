"""The paragraph that answers "which kinds of subject are there?", made from the verdict."""

from collections.abc import Mapping

import numpy as np

from stickbreak._base.printing import in_words
from stickbreak._classes.observed import is_binary
from stickbreak._classes.rule.standing import Standing
from stickbreak._classes.rule.verdict import Verdict, VerdictKind
from stickbreak._classes.sampled.advice import group_based_call
from stickbreak._classes.sampled.differences import differences
from stickbreak._classes.sampled.outcome import SampledOutcome
from stickbreak._classes.sampled.partition import ClassPartition, KSource

# Where the likeliest number of classes has a lower probability, a range is given too.
_MIN_COUNT_PROBABILITY = 0.5
# A smaller Monte Carlo error is lost in the rounding of the probability.
_MIN_SHOWN_ERROR = 0.01
# Subjects whose scales have so many degrees of freedom are as good as normal.
_MIN_NORMAL_DF = 30
_NO_SPREAD = (
    "The clusters of dp() have no spread, so where subjects differ inside a class it has to cut "
    "them into pieces; dpm() suits such data better."
)
_OFFER_OF_GROUPS = (
    "The fit's variation() says how the subjects differ, and its classes(k='best') describes them "
    "in groups."
)
_BINARY_CAVEAT = (
    "Yes/no visits say little about each subject, so classes that lie close would not show."
)


def finding(partition: ClassPartition, outcomes: Mapping[str, SampledOutcome]) -> str:
    """Without advice on what to call next."""
    if partition.k_source is not KSource.DATA:
        return _of_a_set_number(partition, outcomes)
    verdict = partition.verdict
    if verdict.kind is VerdictKind.CANNOT_TELL:
        return _cannot_tell(partition.standing)
    if verdict.kind is VerdictKind.CLASSES:
        opening = f"{partition.k} distinct classes, {differences(outcomes)}."
        return f"{opening} {_count(verdict, partition.k, partition.classification.entropy)}"
    if verdict.kind is VerdictKind.CONTINUUM:
        text = f"A continuum: {_of_a_continuum(partition)} {_evidence(verdict)}."
    else:
        text = (
            f"One population: there are no distinct classes, and one {_shape(partition)} "
            f"distribution describes how the subjects differ. {_evidence(verdict)}."
        )
    if all(is_binary(model) for model in partition.posterior.model.parts):
        return f"{text} {_BINARY_CAVEAT}"
    return text


def finding_in_population(standing: Standing, k: int, entropy: float) -> str:
    """Under sampling weights. Whether the effects are normal is known of the sample alone."""
    verdict = standing.verdict
    if verdict.kind is VerdictKind.CANNOT_TELL:
        return _cannot_tell(standing)
    if k == 1:
        return f"No gap divides the population into distinct classes. {_evidence(verdict)}."
    text = f"{k} distinct classes in the population. {_count(verdict, k, entropy)}"
    if standing.overlapping:
        text += f" Below are the {k} that fit it best. {standing.distinctness(k)}"
    return text


def _cannot_tell(standing: Standing) -> str:
    verdict = standing.verdict
    if verdict.is_unreliable:
        return f"This fit cannot tell whether there are classes: {standing.why_unreliable}"
    cause = "the draws are divided"
    if verdict.lacks_information:
        cause = (
            "there are too few subjects, or the visits say too little about each, to show "
            "classes if there were any"
        )
    return f"The data cannot tell whether there are classes: {cause}. {_evidence(verdict)}."


def finding_with_offer(partition: ClassPartition, outcomes: Mapping[str, SampledOutcome]) -> str:
    """Where the subjects differ without forming classes, it offers to cut them into groups."""
    text = finding(partition, outcomes)
    verdict = partition.verdict
    if partition.k_source is not KSource.DATA or verdict.is_unreliable:
        return text
    draws_are_divided = verdict.kind is VerdictKind.CANNOT_TELL and not verdict.lacks_information
    if verdict.kind is VerdictKind.CONTINUUM or draws_are_divided:
        return f"{text} {_OFFER_OF_GROUPS}"
    return text


def _shape(partition: ClassPartition) -> str:
    each = [part.samples.first.scale_df for part in partition.posterior.parts]
    is_heavy = any(len(df) > 0 and np.median(df) < _MIN_NORMAL_DF for df in each)
    return "heavy-tailed" if is_heavy else "normal"


def _evidence(verdict: Verdict) -> str:
    probability = verdict.probability_of_several
    text = f"The posterior probability of several distinct classes is {probability:.2f}"
    if verdict.error < _MIN_SHOWN_ERROR:
        return text
    return f"{text} (Monte Carlo error {verdict.error:.2f})"


def _count(verdict: Verdict, k: int, entropy: float) -> str:
    probabilities = verdict.count_probabilities
    text = f"{_evidence(verdict)}, and that of exactly {k} is {probabilities[k - 1]:.2f}."
    if probabilities[k - 1] < _MIN_COUNT_PROBABILITY:
        low, high = np.searchsorted(probabilities.cumsum(), [0.05, 0.95]) + 1
        text += f" Their number is uncertain: 90% of the draws have {low} to {high}."
    return f"{text} The entropy is {entropy:.2f}."


def _of_a_continuum(partition: ClassPartition) -> str:
    if partition.posterior.first.group("classes").by_subject is None:
        return f"there are no distinct classes. {_NO_SPREAD}"
    if peaked := partition.verdict.peaked:
        return (
            f"the density of the random effects has more than one peak in {in_words(peaked)}, but "
            "too many subjects could belong to either for the classes to count as distinct."
        )
    return (
        "no gap divides the subjects into distinct classes, but their random effects are not "
        "normal either. They may be skewed, or come from classes that overlap, and such data "
        "cannot show which."
    )


def _of_a_set_number(partition: ClassPartition, outcomes: Mapping[str, SampledOutcome]) -> str:
    asked = partition.asked_k
    if asked == 1:
        return "One class, as no more were allowed. That is no evidence against classes."
    if partition.k == 1:
        return (
            f"One class. The model allows {asked}, but the same one is every subject's likeliest, "
            "since its random effects describe how the subjects differ. Setting a number is no "
            f"evidence for it. {group_based_call(partition)}"
        )
    text = f"{partition.k} classes, {differences(outcomes)}."
    if partition.k != asked:
        text += f" The model allows {asked}, but only these are any subject's likeliest."
    text += f" Their number was set to {asked}, which is no evidence that there are so many."
    if partition.is_banded:
        text += (
            " The fit has no such groups, so they are bands of the random effects, much like "
            "quantiles."
        )
    entropy = partition.classification.entropy
    return f"{text} {partition.standing.distinctness(partition.k)} The entropy is {entropy:.2f}."
