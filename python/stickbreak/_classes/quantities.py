"""Some estimates with their joint uncertainty, from a posterior or from a maximum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._likelihood.testing import estimate_table

_COLUMNS = ["estimate", "se", "lower", "upper"]


@dataclass(frozen=True)
class Drawn:
    """Quantity by draw."""

    draws: Floats

    def table(self, combinations: Floats, index: "pd.Index[Any]", prob: float) -> pd.DataFrame:
        return pd.DataFrame(_core.describe((combinations @ self.draws).T, prob), index, _COLUMNS)


@dataclass(frozen=True)
class Estimated:
    """Their covariance is ``root @ root.T``."""

    estimates: Floats
    root: Floats
    df: float | None

    def table(self, combinations: Floats, index: "pd.Index[Any]", prob: float) -> pd.DataFrame:
        errors = np.linalg.norm(combinations @ self.root, axis=1)
        return estimate_table(combinations @ self.estimates, errors, index, prob, self.df)[_COLUMNS]
