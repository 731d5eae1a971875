"""One outcome's usable rows, and what their times can support."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError, kept_warnings
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design import Source
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.rows import read_columns
from stickbreak._design.studies.slips import find_slips
from stickbreak._design.studies.visit_structure import VisitStructure
from stickbreak._mixed.model.axis import Axis


@dataclass(frozen=True)
class OutcomeVisits:
    """``table`` has the used columns of the rows that the fit will use."""

    table: pd.DataFrame
    y: str
    time: str
    id: str

    @classmethod
    def read(
        cls,
        source: Source,
        y: str,
        time: str,
        id: str,
        covariates: list[str],
        left_out: Mask | None,
    ) -> "OutcomeVisits":
        table, _ = read_columns(source, [y, time, id, *covariates], None)
        if left_out is not None:
            table = table[~left_out]
        structure = VisitStructure.learn(source, table, [[id]], [time, *covariates], spelled(y))
        # The fit itself reports the rows that it leaves out.
        with kept_warnings():
            visits = cls(structure.select(table, None, [], "drop", None).fitted, y, time, id)
        if visits.counts.max() > 1:
            return visits
        if table[id].isna().mean() >= 0.5:
            cause = f"Most rows lack {id!r}. If it heads each subject's rows, use .ffill()"
        elif structure.baseline is not None:
            cause = f"Here {structure.baseline.text}"
        else:
            cause = "Check id and time"
        raise InputError(
            f"no {id} has a value of {y} at two times, so there are no trajectories. {cause}. For "
            "one value a subject, use mixture(), or the outcome() of another variable's classes."
        )

    def without_slips(self) -> "OutcomeVisits":
        is_slip = find_slips(self.values, self.axis.values, self.subjects)
        return replace(self, table=self.table[~is_slip]) if is_slip.any() else self

    @property
    def values(self) -> Floats:
        return Scope(self.table, {}).column_numbers(self.y)

    @cached_property
    def axis(self) -> Axis:
        return Axis.of(self.table, self.time)

    @cached_property
    def subjects(self) -> Integers:
        return np.asarray(pd.factorize(self.table[self.id])[0], np.intp)

    @cached_property
    def counts(self) -> Integers:
        """Each subject's number of distinct times."""
        return np.asarray(pd.Series(self.axis.values).groupby(self.subjects).nunique(), np.intp)

    @cached_property
    def n_times(self) -> int:
        return len(np.unique(self.axis.values))
