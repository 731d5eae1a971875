"""The subjects that a second step uses: those that are in a class and have all its variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.class_names import (
    class_phrase,
)
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._classes.source import ClassSource
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._design.studies.subject_rows import SubjectRows, SubjectTable


def other_variables(source: ClassSource, data: Any) -> SubjectRows:
    if source.k == 1:
        raise InputError(
            "there is one class only, so there is nothing to relate to other variables. "
            + source.instead_of_classes
        )
    return source.subject_rows(data)


def warn_of_gaps(complete: SubjectTable) -> None:
    if complete.gaps:
        is_complete = complete.is_complete
        lost = f"{(~is_complete).sum():,} of {counted(len(is_complete), 'subject')}"
        warn(f"left out {lost}: {complete.gaps}.", DataWarning)


@dataclass(frozen=True)
class UsedSubjects:
    """``is_used`` is by fitted subject, and ``table`` has a row for each one that is used."""

    source: ClassSource
    table: pd.DataFrame
    is_used: Mask

    @classmethod
    def of(cls, source: ClassSource, complete: SubjectTable) -> "UsedSubjects":
        classification = source.classification
        is_used = complete.is_complete & ~classification.is_unusual
        warn_of_gaps(complete)
        if len(unassigned := np.setdiff1d(classification.numbers, classification.labels)):
            raise InputError(
                f"no subject is assigned to {class_phrase(unassigned)}. Fit fewer classes."
            )
        empty = np.setdiff1d(classification.numbers, classification.labels[is_used])
        if len(empty):
            raise InputError(
                f"no member of {class_phrase(empty)} has all of {listed(complete.table)}. Fill "
                "them in."
            )
        return cls(source, complete.table[is_used[complete.is_complete]], is_used)

    @property
    def labels(self) -> Integers:
        return self.source.classification.labels[self.is_used]

    @property
    def weights(self) -> Floats:
        return self.source.weights[self.is_used]

    @property
    def sampling(self) -> SamplingDesign | None:
        design = self.source.sampling
        return None if design is None else design.among(self.is_used)

    @property
    def notes(self) -> str:
        design = self.source.sampling
        return self.source.caveat if design is None else f"{self.source.caveat} {design.note}"
