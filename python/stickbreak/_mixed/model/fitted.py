"""What the sampled and the maximised model of an outcome have in common."""

from typing import Protocol

from stickbreak._design import Subjects
from stickbreak._likelihood.solver import Regression
from stickbreak._mixed.model.error_model import ErrorModel
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.time_axis import FittedRows
from stickbreak.errors import Trend


class FittedOutcome(FittedRows, Protocol):
    @property
    def family(self) -> ResponseFamily: ...

    @property
    def response(self) -> Regression: ...

    @property
    def subjects(self) -> Subjects | None: ...

    @property
    def errors(self) -> ErrorModel | None: ...

    @property
    def trend(self) -> Trend | None: ...
