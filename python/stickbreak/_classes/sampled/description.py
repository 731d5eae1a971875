"""The tables that are printed below the finding of a posterior."""

from stickbreak._base.printing import Block
from stickbreak._classes import text
from stickbreak._classes.external.log_odds import predictors_in_fit
from stickbreak._classes.sampled.membership import has_log_odds
from stickbreak._classes.sampled.partition import ClassPartition
from stickbreak._classes.sites import site_blocks
from stickbreak._classes.source import ClassSource
from stickbreak._classes.text import MAX_DESCRIBED


def class_tables(source: ClassSource, partition: ClassPartition) -> list[Block]:
    means: list[Block] = []
    for outcome in source.outcomes.values():
        means += text.mean_blocks(outcome, MAX_DESCRIBED)
    blocks = means
    if partition.k > 1:
        shares = text.share_table(source)[:MAX_DESCRIBED]
        key = text.key_to_shares(source, partition.posterior.first.model)
        blocks = [shares, key, *(means or _centre_blocks(partition))]
    blocks += site_blocks(source.classification, source.sampling)
    if not partition.is_banded:
        blocks += text.effect_blocks(source)
    if partition.posterior.model.event is not None and not partition.is_banded:
        blocks += text.hazard_blocks(source.hazards("hazards"), source.classification)
    if has_log_odds(partition):
        blocks += predictors_in_fit(source, reference=0)._blocks()
    return blocks


def _centre_blocks(partition: ClassPartition) -> list[Block]:
    """In place of the means, where no outcome runs along a time."""
    clusters = partition.clusters
    centres = clusters._with_intervals().drop(columns=["share", *clusters._spreads])
    return [
        "Departures from the average subject, with 95% credible intervals:",
        centres.reindex(partition.classification.numbers)[:MAX_DESCRIBED],
    ]
