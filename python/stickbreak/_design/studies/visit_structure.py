"""What a long table leaves unsaid: covariates that stand once, and a baseline that was defined.

Both are learned from the fitted rows, and then hold for new ones.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Mask
from stickbreak._design.formula import expressions
from stickbreak._design.frames.ends import NO_ENDS, Ends
from stickbreak._design.frames.rows import (
    Observations,
    lost_subjects,
    predictable_rows,
    selected_rows,
)
from stickbreak._design.frames.source import Source, with_columns
from stickbreak._design.studies.baseline import Baseline, find_baseline
from stickbreak._design.studies.recorded_once import in_every_row, recorded_once
from stickbreak._files import saved


@saved("design.visit_structure", "recorded_once baseline")
@dataclass(frozen=True)
class VisitStructure:
    """``recorded_once`` has, by covariate, the ids for all of whose rows its one value stands."""

    recorded_once: dict[str, list[str]] = field(default_factory=dict)
    baseline: Baseline | None = None

    @classmethod
    def learn(
        cls,
        source: Source,
        table: pd.DataFrame,
        keys: Sequence[Sequence[str]],
        covariates: Collection[str],
        response: str | None,
    ) -> "VisitStructure":
        """``keys`` has the id columns of each grouping. Only a ``response`` can have a baseline."""
        ids = {name for names in keys for name in names}
        covariates = [name for name in covariates if name not in ids]
        fillable = [name for name in covariates if not source.accepted.covers(name)]
        structure = cls(recorded_once(table, keys, fillable))
        if response is None:
            return structure
        outcomes = expressions.columns_in(response)
        if any(map(source.accepted.covers, outcomes)):
            return structure
        if len(outcomes) == 1:
            response = expressions.spelled(outcomes[0])
        table = structure.filled(table)
        for names in keys:
            if baseline := find_baseline(table, list(names), covariates, response):
                return cls(structure.recorded_once, baseline)
        return structure

    def warn_of_filling(self) -> None:
        for name, ids in self.recorded_once.items():
            warn(
                f"{name!r} is recorded once for each {':'.join(ids)}, and stands for all its rows. "
                f"To leave out the others instead, pass sb.as_is(data, {name!r}).",
                DataWarning,
            )

    def rows_to_predict(
        self, source: Source, names: Sequence[str], ends: Ends = NO_ENDS
    ) -> tuple[pd.DataFrame, Mask]:
        """All the rows, and which of them can be predicted."""
        wanted = list(dict.fromkeys([*names, *ends.columns]))
        ids = [name for ids in self.recorded_once.values() for name in ids if name in source.names]
        table = ends.opened(self.filled(source.read(dict.fromkeys(wanted + ids)))[wanted])
        return table, predictable_rows(table)

    def filled(self, table: pd.DataFrame) -> pd.DataFrame:
        for name, ids in self.recorded_once.items():
            if {name, *ids} <= set(table.columns):
                table = with_columns(table, {name: in_every_row(table, name, ids).array})
        return table

    def select(
        self,
        table: pd.DataFrame,
        weights_column: str | None,
        ids: Sequence[tuple[str, ...]],
        missing: str,
        skipped: Mask | None,
    ) -> Observations:
        """As ``selected_rows``, and without the rows at the baseline."""
        rows = selected_rows(self.filled(table), weights_column, ids, missing, skipped)
        if self.baseline is None:
            return rows
        visits = rows.fitted
        is_kept = ~self.baseline.rows(visits)
        if is_kept.all():
            return rows
        left_out = counted(int((~is_kept).sum()), "row")
        cause = f"{self.baseline.text}, and says nothing there of the subject"
        if not is_kept.any():
            raise InputError(f"all {left_out} are at the baseline: {cause}. Add a later visit.")
        lost = lost_subjects(visits, is_kept, self.baseline.ids)
        warn(f"left out {left_out}: {cause}.{lost}", DataWarning)
        return rows.among(is_kept)
