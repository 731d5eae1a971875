"""A table of counts, and how it was sampled."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stickbreak._base.checks import (
    unknown,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved
from stickbreak._loglinear import hierarchy
from stickbreak._loglinear.hierarchy import Model


@saved("loglinear.table", "levels counts possible sampling fixed remark")
@dataclass(frozen=True)
class Table:
    """``possible`` is false at structural zeros. ``fixed`` has the margins that the design set."""

    levels: dict[str, "pd.Index[Any]"]
    counts: Floats
    possible: Mask
    sampling: str
    fixed: Model
    remark: str

    @property
    def names(self) -> list[str]:
        return list(self.levels)

    @property
    def index(self) -> "pd.Index[Any]":
        return pd.MultiIndex.from_product(list(self.levels.values()), names=self.names)

    def axis(self, name: object) -> int:
        return axis_named(self.names, name)

    def model(self, text: object) -> Model:
        terms = hierarchy.read_terms(text, self.names)
        model = hierarchy.generators([self.axis(name) for name in term] for term in terms)
        if not all(hierarchy.contains(model, term) for term in self.fixed):
            raise InputError(
                "the model must contain the fixed margins: add "
                f"{hierarchy.spelled(self.fixed, self.names)}."
            )
        return model


def axis_named(names: list[str], name: object) -> int:
    if not isinstance(name, str) or name not in names:
        raise InputError(unknown("a factor of the table", name, names))
    return names.index(str(name))
