"""Columns that hold the ends of intervals, in which a missing value is an open end."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._design.frames.source import with_columns
from stickbreak._design.frames.variables import as_numbers


@dataclass(frozen=True)
class Ends:
    """If they ``are_response``, a row that is open at both ends is missing."""

    lower: str | None = None
    upper: str | None = None
    are_response: bool = False

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.lower, self.upper) if name is not None]

    def among(self, names: Collection[str]) -> "Ends":
        """Without the columns that new rows do not bring."""
        lower, upper = (name if name in names else None for name in (self.lower, self.upper))
        return self if self.are_response else Ends(lower, upper)

    def values(self, table: pd.DataFrame, otherwise: tuple[float, float]) -> Floats:
        """Row by end. ``otherwise`` stands for the columns that the table lacks."""
        ends = np.tile(np.array(otherwise, float), (len(table), 1))
        for side, name in enumerate((self.lower, self.upper)):
            if name in table:
                values = as_numbers(table[name])
                ends[:, side] = np.where(np.isnan(values), (-np.inf, np.inf)[side], values)
        return ends

    def opened(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.columns:
            return table
        ends = self.values(table, (-np.inf, np.inf))
        if self.are_response:
            ends[(ends == [-np.inf, np.inf]).all(axis=1)] = np.nan
        sides = zip((self.lower, self.upper), ends.T, strict=True)
        return with_columns(table, {name: end for name, end in sides if name and name in table})


NO_ENDS = Ends()
