"""A paper's results on how the subjects differ by degree."""

from functools import partial

import pandas as pd

from stickbreak._base.printing import percent
from stickbreak._base.tenses import past
from stickbreak._classes.variation.modes import Modes
from stickbreak._classes.variation.plot import plot_variation
from stickbreak._classes.variation.text import how_subjects_differ
from stickbreak._report.paper.draft import Draft


def describe_variation(draft: Draft, modes: Modes) -> None:
    draft.section("How the subjects differed")
    summary = modes.summary(0.95)
    shares = summary[["share", "share_lower", "share_upper"]].to_numpy()
    columns = {
        "Describes": summary["name"],
        "Share of variance (95% CrI)": ["{} ({}, {})".format(*map(percent, row)) for row in shares],
        "Reliability": summary["reliability"].map("{:.2f}".format),
    }
    figure = draft.figure(
        "Centiles of the population over the data, and below them the curves of subjects who score "
        "high or low on each principal component.",
        partial(plot_variation, modes, None, None),
    )
    table = draft.table(
        "The principal components of the subjects' curves.",
        pd.DataFrame(columns).rename_axis("Component"),
        "Reliability is the part of a score's variance that the visits reveal.",
    )
    draft.paragraph(
        f"{figure} and {table} show the variation among all subjects.",
        how_subjects_differ(modes, past),
    )
