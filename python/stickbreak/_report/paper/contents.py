"""What the user has asked a report to hold."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._classes.classes import Classes
from stickbreak._classes.external.characteristics import Characteristics
from stickbreak._classes.external.competing_risks import CompetingRisks
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.power.result import Power
from stickbreak._classes.source import ClassSource
from stickbreak._classes.validation.result import ClassValidation
from stickbreak._classes.variation.regression import ScoreRegression

OfClasses: TypeAlias = ClassPredictors | ClassOutcome | CompetingRisks
Analysis: TypeAlias = OfClasses | ScoreRegression
Included: TypeAlias = Analysis | Characteristics | Power | ClassValidation


@dataclass(frozen=True)
class Contents:
    classes: Classes | None
    included: list[Included]

    @classmethod
    def checked(cls, classes: object, include: Any) -> "Contents":
        if classes is not None and not isinstance(classes, Classes):
            raise InputError(
                f"classes must be what the fit's classes() returns, not {quoted(classes)}. For a "
                "number of them, pass k=."
            )
        given = include if isinstance(include, list | tuple) else [include]
        return cls(classes, [_included(each) for each in {id(x): x for x in given}.values()])

    @property
    def analyses(self) -> list[Analysis]:
        return [each for each in self.included if isinstance(each, Analysis)]

    @property
    def needs_classes(self) -> bool:
        of_scores = (isinstance(each, ScoreRegression) for each in self.included)
        return self.classes is not None or not all(of_scores)

    @property
    def class_names(self) -> tuple[str, ...]:
        """Those of the classes, or else of the first analysis that has any."""
        return next(filter(None, map(_class_names, [self.classes, *self.included])), ())

    @property
    def class_sizes(self) -> list[int] | None:
        """Of the classes that the first analysis is about."""
        return next(filter(None, map(_class_sizes, self.included)), None)

    def require_about(self, described: ClassSource) -> None:
        """Odds of a class mean nothing to a reader unless the report shows that class."""
        classification = described.classification
        if self.classes is not None and not self.are_given(described):
            raise InputError(
                "classes are not those of this fit, or not of this k. Pass the fit's own "
                "classes(), and leave out k."
            )
        for each in self.included:
            if _class_sizes(each) not in (None, classification.sizes.tolist()):
                what = repr(each.formula) if isinstance(each, OfClasses) else "a result"
                raise InputError(
                    f"{what} in include is about other classes than this report's "
                    f"classes(k={described.k}). Compute all of include from the same classes of "
                    "this fit."
                )

    def are_given(self, candidate: ClassSource) -> bool:
        assert self.classes is not None
        given = self.classes._source.classification
        own = candidate.classification
        return given.ids.equals(own.ids) and np.array_equal(given.labels, own.labels)


def _included(given: object) -> Included:
    included = Characteristics.behind(given) if isinstance(given, pd.DataFrame) else given
    if not isinstance(included, Included):
        raise InputError(
            "include must list results of table(), predictors(), outcome(), validate() and "
            "power(). To name a table's rows, pass labels=."
        )
    return included


def _class_sizes(included: Included) -> list[int] | None:
    if isinstance(included, OfClasses):
        return included._estimation.class_sizes
    if isinstance(included, Characteristics):
        return included.class_sizes
    return included._class_sizes if isinstance(included, ClassValidation) else None


def _class_names(result: Included | Classes | None) -> tuple[str, ...]:
    if isinstance(result, Characteristics):
        return tuple(result.class_names)
    return result._class_names if isinstance(result, Classes | OfClasses | ClassValidation) else ()
