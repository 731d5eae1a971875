"""A linear predictor as the core takes it. The bindings read these fields."""

from dataclasses import dataclass

from stickbreak._base.types import Floats, Labels, Singles
from stickbreak._mixed.predict.given_terms import GivenTerm
from stickbreak._mixed.predict.visits import (
    JointVisits,
    ResponseDraws,
)


@dataclass(frozen=True)
class Newcomers:
    """Units are the subjects of ``visits``, and any with a higher number have no visits."""

    visits: JointVisits
    centres_only: bool


@dataclass(frozen=True)
class Measurement:
    """``seen`` has the response of rows that only inform correlated errors, and else NaN."""

    response: ResponseDraws
    kind: str
    seen: Floats


@dataclass(frozen=True)
class Predictor:
    """Row r in draw s is ``shared[r] · coefficients[s] + varying[r] · effects[s, units[r]]``, plus
    the ``given_terms``. A ``measurement`` turns that into the response's mean, or a draw of it.
    """

    shared: Floats
    coefficients: Floats
    varying: Floats
    units: Labels
    effects: Singles | Newcomers
    given_terms: tuple[GivenTerm, ...] = ()
    measurement: Measurement | None = None
    seed: int = 0
