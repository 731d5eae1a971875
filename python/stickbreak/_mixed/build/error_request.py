"""From ``errors=`` and the fitted rows to the model's error structure."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design import Design, Observations, Subjects
from stickbreak._mixed.model.error_model import ErrorModel
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.groupings import is_nested
from stickbreak.errors import AR1, Equicorrelated, Known, Trend, Unequal, Unstructured

_Correlation = AR1 | Equicorrelated | Known | Unstructured

# A column with more levels than this names no groups with variances of their own.
_MAX_VARIANCES = 1000


@dataclass(frozen=True)
class ErrorRequest:
    correlation: _Correlation | None = None
    unequal: Unequal | None = None
    trend: Trend | None = None

    @property
    def is_structured(self) -> bool:
        """A trend only weighs the rows."""
        return self.correlation is not None or self.unequal is not None

    @classmethod
    def read(cls, errors: Any, family: ResponseFamily) -> "ErrorRequest":
        given = list(errors) if isinstance(errors, list | tuple) else [errors]
        if errors is None or not given:
            return cls()
        trends = [each for each in given if isinstance(each, Trend)]
        if len(trends) == 1:
            if not family.is_linear:
                raise InputError(
                    "errors=Trend needs a Gaussian or Student response with the identity link, "
                    f"not {family.name!r} with {family.link!r}. Leave it out."
                )
            others = [each for each in given if not isinstance(each, Trend)]
            return replace(cls.read(others, family), trend=trends[0])
        correlations = [each for each in given if isinstance(each, _Correlation)]
        unequal = [each for each in given if isinstance(each, Unequal)]
        if len(correlations) > 1 or len(unequal) > 1 or len(correlations + unequal) < len(given):
            raise InputError(
                "errors must be AR1(time), Equicorrelated(), Unstructured(occasion), "
                "Known(matrix), Unequal(by) or Trend(time, at, sds) from stickbreak.errors, or a "
                f"list with at most one correlation and one of each other, not {quoted(errors)}."
            )
        if not family.has_normal_errors:
            raise InputError(
                f"errors={type(given[0]).__name__} needs the family 'gaussian', not "
                f"{family.name!r}. A random-effects term such as (1 | id) also makes a subject's "
                "rows correlate."
            )
        if not family.is_linear:
            raise InputError(
                f"errors= needs the identity link, not {family.link!r}. Leave out either."
            )
        correlation = correlations[0] if correlations else None
        if not isinstance(correlation, Unstructured):
            return cls(correlation, unequal[0] if unequal else None)
        if unequal:
            raise InputError("Unstructured has a variance for each occasion. Leave out Unequal.")
        return cls(correlation, Unequal(correlation.occasion))

    def columns(self) -> list[str]:
        time = [
            each.time for each in (self.correlation, self.trend) if isinstance(each, AR1 | Trend)
        ]
        return [*time, *_by_columns(self.correlation), *_by_columns(self.unequal)]

    def learn(self, design: Design, rows: Observations) -> ErrorModel | None:
        correlation = self.correlation
        if not self.is_structured:
            return None
        model = ErrorModel(
            kind=None if correlation is None else type(correlation).__name__,
            time=correlation.time if isinstance(correlation, AR1) else None,
            blocks=self._blocks(design, rows.fitted),
            levels=self._levels(rows.fitted),
            matrix=correlation._among(rows.used) if isinstance(correlation, Known) else None,
        )
        _require_identified(model, design, rows.fitted)
        return model

    def _blocks(self, design: Design, table: pd.DataFrame) -> Subjects | None:
        """Within which errors correlate. By default, the subjects of the first group term."""
        correlation = self.correlation
        if by := _by_columns(correlation):
            return Subjects.learn(table, by)
        if isinstance(correlation, AR1 | Equicorrelated | Unstructured) and design.groups:
            return design.groups[0].subjects
        if isinstance(correlation, Equicorrelated | Unstructured):
            kind = type(correlation).__name__
            raise InputError(f"without a random-effects term, {kind} needs by=, such as by='id'.")
        return None

    def _levels(self, table: pd.DataFrame) -> Subjects | None:
        """Each of which has an error variance."""
        if self.unequal is None:
            return None
        levels = Subjects.learn(table, _by_columns(self.unequal))
        if isinstance(self.correlation, Unstructured) and len(levels) > _core.MAX_OCCASIONS:
            raise InputError(
                f"{levels.name!r} has {len(levels):,} values, and Unstructured takes up to "
                f"{_core.MAX_OCCASIONS} occasions. Name the planned visit, or use AR1."
            )
        if len(levels) > min(_MAX_VARIANCES, len(table) // 2):
            raise InputError(
                f"Unequal's {levels.name!r} has {len(levels):,} levels in {len(table):,} rows, "
                "which is too many variances. Name a column of a few groups, or use weights."
            )
        return levels


def _by_columns(structure: object) -> tuple[str, ...]:
    by = getattr(structure, "by", None)
    if by is None:
        return ()
    return (by,) if isinstance(by, str) else tuple(by)


def _require_identified(errors: ErrorModel, design: Design, table: pd.DataFrame) -> None:
    blocks = errors.block_labels(table)
    if errors.is_estimated and len(np.unique(blocks)) == len(table):
        raise InputError(f"{errors.kind} needs a block of several rows, and each row is alone.")
    # Unlike an autocorrelation, such a correlation can be the same between all rows of a block.
    can_be_constant = errors.is_estimated and errors.time is None
    for group in design.groups:
        subjects = group.subjects.find(table)
        if not is_nested(blocks, subjects):
            way_out = "Drop that term" if errors.blocks is None else f"Add {group.name!r} to by"
            raise InputError(
                f"{errors.kind} correlates rows of different {group.name}, but beside "
                f"{group.text} a correlation must stay within each. {way_out}, or use a "
                "random-effects term in place of the correlation."
            )
        has_intercept = group.kind != "dp" and any(not column.parts for column in group.columns)
        if can_be_constant and has_intercept and is_nested(subjects, blocks):
            raise InputError(
                f"{errors.kind} says the same as the intercept in {group.text}, so the data "
                "cannot tell them apart. Keep one of them."
            )
