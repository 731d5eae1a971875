"""What a user can do where a posterior's classes do not serve."""

from stickbreak._base.exceptions import InputError
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sampled.partition import ClassPartition, KSource
from stickbreak._design.formula.expressions import spelled

# Chains that disagree are to be run again for so many times their draws.
_RERUN_FACTOR = 4
# As many as by default.
_MIN_RERUN_DRAWS = 1000


def why_unreliable(partition: ClassPartition) -> str:
    """The cause and the way out, to follow a colon."""
    if partition.verdict.artefact is not None:
        return partition.verdict.artefact
    draws = max(_RERUN_FACTOR * partition.posterior.settings.draws, _MIN_RERUN_DRAWS)
    return (
        f"its chains disagree. Fit again with warmup={draws}, draws={draws}. If they "
        "still disagree, simplify the random-effects term."
    )


def instead_of_classes(partition: ClassPartition) -> str:
    """What to do with other variables if there is one class."""
    verdict = partition.verdict
    if verdict.is_unreliable:
        return f"The fit cannot tell whether there are classes: {why_unreliable(partition)}"
    text = "To learn how they bear on the outcome, fit again with them as covariates. "
    if partition.k_source is KSource.FINITE or verdict.kind is VerdictKind.ONE_POPULATION:
        return text + group_based_call(partition)
    return text + "To describe the subjects in two overlapping groups, call classes(k=2)."


def group_based_call(partition: ClassPartition) -> str:
    """Without random effects inside the classes, any differences between subjects make some."""
    outcome = partition.posterior.first
    group = outcome.group("classes")
    if group.by_subject is None:
        return ""
    time = outcome.time_axis
    slope = "" if time is None or time.is_dates else f" + {spelled(time.name)}"
    keys = ":".join(map(spelled, group.subjects.levels))
    count = max(partition.posterior.model.finite_count or partition.k, 2)
    return (
        "For a group-based trajectory model, which has no random effects within its classes, "
        f"give sb.bayes the term dp(1{slope} | {keys}) alone, with family="
        f"{outcome.model.family.name!r} and process=sb.processes.Finite({count})."
    )


def refuse_bands(partition: ClassPartition, problem: str) -> None:
    if partition.is_banded:
        raise InputError(
            f"these classes are bands of the fitted subjects, and {problem}. "
            f"{group_based_call(partition)} To keep the model and set its number of clusters, fit "
            f"Finite({partition.k}), as k={partition.k} does in trajectories()."
        )
