"""What a user can do where a posterior's classes do not serve."""

from stickbreak._base.exceptions import InputError
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sampled.partition import ClassPartition, KSource
from stickbreak._design.formula.expressions import spelled


def instead_of_classes(partition: ClassPartition) -> str:
    """What to do with other variables if there is one class."""
    verdict = partition.verdict
    if verdict.is_unreliable:
        cause = partition.standing.why_unreliable
        return f"The fit cannot tell whether there are classes: {cause}"
    text = (
        "To relate them to how the subjects differ, use the fit's variation(). To learn how they "
        "bear on the outcome, fit again with them as covariates. "
    )
    if partition.k_source is KSource.FINITE or verdict.kind is VerdictKind.ONE_POPULATION:
        return text + group_based_call(partition)
    return text + "To describe the subjects in two overlapping groups, call classes(k=2)."


def group_based_call(partition: ClassPartition) -> str:
    """Without random effects inside the classes, any differences between subjects make some."""
    outcome = partition.posterior.first
    group = outcome.group("classes")
    if group.by_subject is None:
        return ""
    count = max(partition.posterior.model.finite_count or partition.k, 2)
    start = "For a group-based trajectory model, which has no random effects within its classes, "
    if outcome.call is not None and outcome.call.was_chosen:
        return f"{start}pass random_effects=False and k={count}."
    time = outcome.time_axis
    slope = "" if time is None or time.is_dates else f" + {spelled(time.name)}"
    keys = ":".join(map(spelled, group.subjects.levels))
    return (
        f"{start}give sb.bayes the term dp(1{slope} | {keys}) alone, with family="
        f"{outcome.model.family.name!r} and process=sb.processes.Finite({count})."
    )


def refuse_bands(partition: ClassPartition, problem: str) -> None:
    if partition.is_banded:
        raise InputError(
            f"these saved classes are bands of the fitted subjects, and {problem}. Call the fit's "
            f"classes(k={partition.k}) again."
        )
