"""A column of numbers, as the signs take it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stickbreak._base.types import Floats, Mask
from stickbreak._design.frames import dates


@dataclass(frozen=True)
class Column:
    """Finite ``values``, with their rows' ``labels`` and any ``ids`` of their subjects.

    If they were stacked from several columns, ``origins`` has each one's.
    """

    name: str
    values: Floats
    labels: "pd.Index[Any]"
    ids: "pd.Series[Any] | None" = None
    holds_dates: bool = False
    origins: NDArray[Any] | None = None

    def names(self, rows: Mask) -> list[str]:
        """The user's columns that have these rows."""
        return [self.name] if self.origins is None else pd.unique(self.origins[rows]).tolist()

    @cached_property
    def ends(self) -> Floats:
        return np.array([self.values.min(initial=np.inf), self.values.max(initial=-np.inf)])

    def cases(self, rows: Mask) -> int:
        """The subjects that have these rows, or else the rows."""
        return int(rows.sum() if self.ids is None else self.ids[rows].nunique())

    def text(self, value: float) -> str:
        if self.holds_dates:
            return str(dates.as_dates(np.array([value]))[0].date())
        return f"{value:g}"
