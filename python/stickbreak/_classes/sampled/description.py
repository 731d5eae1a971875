"""What is printed below the finding of a posterior: a line for each class, and the tables."""

from stickbreak._base.checks import counted, listed
from stickbreak._base.identifiers import identifying
from stickbreak._base.printing import Block, percent
from stickbreak._classes import text
from stickbreak._classes.classification import Classification
from stickbreak._classes.external.log_odds import predictors_in_fit
from stickbreak._classes.observed import model_scale
from stickbreak._classes.sampled.differences import MAX_DESCRIBED
from stickbreak._classes.sampled.membership import has_log_odds
from stickbreak._classes.sampled.partition import ClassPartition
from stickbreak._classes.source import ClassSource

_SPREAD_MEANINGS = {"spread": "its members' curves around its own", "sigma": "the errors"}


def class_lines(source: ClassSource) -> str:
    """Each class's size and its course in each outcome, and last any unusual subjects."""
    classification = source.classification
    lines = [_opening(classification, h) for h in range(classification.k)]
    for outcome in source.outcomes.values():
        for h, sentence in enumerate(text.course_sentences(outcome)):
            lines[h] += f" {sentence}"
    if len(lines) > MAX_DESCRIBED:
        lines[MAX_DESCRIBED:] = [f"And {len(lines) - MAX_DESCRIBED} more, which summary() lists."]
    unusual = classification.ids[classification.is_unusual]
    if len(unusual):
        names = identifying(f" ({listed(unusual)})")
        lines.append(f"In no class: {counted(len(unusual), 'unusual subject')}{names}.")
    return "\n".join(lines)


def _opening(classification: Classification, h: int) -> str:
    size = counted(classification.sizes[h], "subject")
    if classification.k == 1:
        return f"In the one class: {size}." if classification.is_unusual.any() else f"All {size}."
    share = percent(classification.shares[h])
    if classification.sizes_show_shares:
        return f"Class {h}: {size} ({share})."
    return f"Class {h}: {size} assigned, and an estimated share of {share}."


def class_tables(source: ClassSource, partition: ClassPartition) -> list[Block]:
    means: list[Block] = []
    for outcome in source.outcomes.values():
        means += text.mean_blocks(outcome, MAX_DESCRIBED)
    blocks = means
    if partition.k > 1:
        shares = text.share_table(source)[:MAX_DESCRIBED]
        key = _key(partition, text.shown_spreads(source))
        blocks = [shares, key, *(means or _centre_blocks(partition))]
    if partition.posterior.model.event is not None and not partition.is_banded:
        blocks += text.hazard_blocks(source.hazards("hazards"), source.classification)
    if has_log_odds(partition):
        blocks += predictors_in_fit(source, reference=0)._blocks()
    return blocks


def _key(partition: ClassPartition, spreads: list[str]) -> str:
    key = (
        "size counts the subjects assigned to a class, and share estimates its part of the "
        "population."
    )
    if not spreads:
        return key
    meanings = " and ".join(f"{name} is the sd of {_SPREAD_MEANINGS[name]}" for name in spreads)
    return f"{key} {meanings}, on {model_scale(partition.posterior.first.model)}."


def _centre_blocks(partition: ClassPartition) -> list[Block]:
    """In place of the means, where no outcome runs along a time."""
    clusters = partition.clusters
    centres = clusters._with_intervals().drop(columns=["share", *clusters._spreads])
    return [
        "Departures from the average subject, with 95% credible intervals:",
        centres.reindex(partition.classification.numbers)[:MAX_DESCRIBED],
    ]
