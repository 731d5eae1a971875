"""What a solution says of each row of a regression."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stickbreak import _core
from stickbreak._base.types import Floats
from stickbreak._likelihood.solver import Regression, Solution


class RowStatistics(NamedTuple):
    mean: Floats
    score: Floats
    information: Floats
    deviance: Floats
    pearson: Floats

    @classmethod
    def of(cls, x: Floats, rows: Regression, solution: Solution) -> "RowStatistics":
        rows = replace(rows, shape=solution.shape)
        return cls(*_core.describe_rows(rows, x @ solution.coefficients))

    @property
    def deviance_residual(self) -> Floats:
        return np.copysign(np.sqrt(self.deviance), self.pearson)
