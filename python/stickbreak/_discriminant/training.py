"""The rows that a rule learns from, and new rows read the same way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed, quoted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Labels
from stickbreak._design import Source
from stickbreak._design.checks.new_rows import screen_new_points
from stickbreak._design.checks.plain_tables import screen_copies, screen_points
from stickbreak._design.checks.single_columns import screen_labels
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.frames.points import new_source, point_source
from stickbreak._design.frames.source import labels_of
from stickbreak._design.frames.variables import levels_of, positions_in
from stickbreak._discriminant.protocol import check_features, check_target
from stickbreak._files import saved


@saved("discriminant.training", "table named classes labels is_data")
@dataclass(frozen=True)
class Training:
    """``labels`` has each row's place among the sorted ``classes``. Unless it ``is_data``, the rows
    only stand for known moments.
    """

    table: pd.DataFrame
    named: bool
    classes: "pd.Index[Any]"
    labels: Labels
    is_data: bool = True

    @classmethod
    def read(cls, features: Any, target: Any, is_data: bool = True) -> "Training":
        features, accepted = unwrapped(features)
        features = check_features(features, None)
        source, named = point_source(accepted.on(features), "X")
        table = _complete(source.read(source.names))
        column = read_target(target, features, len(table))
        if is_data:
            screen_points(source, table, takes_copies=True)
            screen_copies(source, table.assign(**{"(class)": column.array}))
        if _is_continuous(column):
            raise InputError(
                f"Unknown label type: y holds continuous numbers such as {listed(column[:3])}."
                " Classes are whole numbers or text."
            )
        classes = levels_of(pd.Series(np.asarray(column), name="y"))
        if len(classes) < 2:
            content = f"one class, {quoted(classes[0])}" if len(classes) else "no rows"
            raise InputError(f"y has {content}, and a rule needs at least two classes.")
        labels = positions_in(classes, column).astype(np.uint32)
        return cls(table.copy(), named, classes, labels, is_data)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.table.columns)

    @property
    def sizes(self) -> Floats:
        return np.bincount(self.labels).astype(np.float64)

    def read_new(self, features: Any) -> pd.DataFrame:
        features, accepted = unwrapped(features)
        features = accepted.on(check_features(features, len(self.names)))
        source = new_source(features, self.names, self.named, "X")
        table = _complete(source.read(self.names))
        if self.is_data:
            screen_new_points(source, table, self.table)
        return table


def _is_continuous(column: "pd.Series[Any]") -> bool:
    if column.dtype.kind != "f":
        return False
    return not (np.isfinite(column) & (column == column.round())).all()


def read_target(target: Any, features: Any, rows: int) -> "pd.Series[Any]":
    target, accepted = unwrapped(target)
    target = check_target(target)
    source = Source(accepted.on({"y": target}), "y")
    column = source.read(["y"])["y"]
    screen_labels(source, column.to_frame())
    if len(column) != rows:
        raise InputError(f"X has {counted(rows, 'row')}, but y has {len(column):,}.")
    ours, theirs = labels_of(features), labels_of(target)
    # scikit-learn pairs by position, and a step of its pipelines may renumber X.
    if ours is not None and theirs is not None and not ours.equals(theirs):
        if ours.is_unique and theirs.isin(ours).all():
            raise InputError(
                "X and y have the same index in different orders. Align them, or pass y.to_numpy()."
            )
        if not ours.equals(pd.RangeIndex(rows)):
            raise InputError(
                "X and y have different indexes. Take both from one frame or, to pair them by "
                "position, pass y.to_numpy()."
            )
        warn(
            "X and y have different indexes, and are paired by position. If that is meant, pass "
            "y.to_numpy().",
            DataWarning,
        )
    return _complete(column.to_frame())["y"]


def _complete(table: pd.DataFrame) -> pd.DataFrame:
    gaps = table.isna().to_numpy()
    if gaps.any():
        row, column = np.argwhere(gaps)[0]
        raise InputError(
            f"column {table.columns[column]!r} is missing (NaN) in row {quoted(table.index[row])},"
            f" and values are missing in {counted(int(gaps.any(axis=1).sum()), 'row')} in all. Drop"
            " or fill them first."
        )
    return table
