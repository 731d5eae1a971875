"""The classes of all subjects of a Dask frame, which are found where its rows lie."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.class_names import class_phrase
from stickbreak._base.printing import Block, in_words, percent
from stickbreak._base.types import Floats
from stickbreak._classes.classification import Classification
from stickbreak._classes.source import ClassSource
from stickbreak._design.frames.dask_subjects import DaskSubjects
from stickbreak._files import saved
from stickbreak._posterior.sampling import progress_bar


@saved("bayes.census", "ids memberships")
@dataclass(frozen=True, eq=False)
class Census:
    """What a subject's ``memberships`` lack of 1 is its probability of being in no class."""

    ids: "pd.Index[Any]"
    memberships: Floats

    @classmethod
    def of(
        cls,
        source: ClassSource,
        frame: Any,
        progress: bool | str = "auto",
        *,
        has_follow_up: bool = False,
    ) -> "Census":
        subjects = DaskSubjects.of(frame, str(source.classification.ids.name))
        with progress_bar(progress, "classifying") as move:
            table = subjects.on_workers(source.classifier(has_follow_up=has_follow_up), move)
        return cls(table.index, table.to_numpy())

    @property
    def classification(self) -> Classification:
        weights = self.memberships + 1e-300
        inside = weights.sum(axis=1, keepdims=True)
        labels = np.where(inside[:, 0] >= 0.5, weights.argmax(axis=1), -1)
        return Classification(self.ids, labels, weights / inside, weights.mean(axis=0))


def census_blocks(census: Census | None, source: ClassSource) -> list[Block]:
    if census is None:
        return []
    everyone = census.classification
    total = len(everyone.ids)
    names = list(map(class_phrase, range(everyone.k))) if everyone.k > 1 else ["the one class"]
    counts = [
        f"{size:,} ({percent(size / total)}) in {name}"
        for name, size in zip(names, everyone.sizes, strict=True)
    ]
    if everyone.is_unusual.any():
        counts.append(f"{everyone.is_unusual.sum():,} in none")
    return [
        f"Of all {counted(total, 'subject')}, there are {in_words(counts)}. The other figures "
        f"come from the random sample of {len(source.classification.ids):,} that was fitted."
    ]
