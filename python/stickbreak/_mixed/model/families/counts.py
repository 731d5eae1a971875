"""What the families of counts have in common, with extra zeros or without."""

from typing import ClassVar

from stickbreak._base.types import Floats
from stickbreak._design import Design
from stickbreak._likelihood.families import ResponseValues, are_whole_counts
from stickbreak._mixed.model.families.response_family import BOUNDED_LINKS, ResponseFamily


class Counts(ResponseFamily):
    links: ClassVar[tuple[str, ...]] = ("log", *BOUNDED_LINKS)
    is_discrete = True
    is_count = True

    def _require_support(self, response: ResponseValues) -> None:
        response.require(are_whole_counts(response.values), "is not a whole count")

    def _is_constant(self, y: Floats, mean: float) -> bool:
        return mean == 0

    def _noise_at(self, mean: float) -> float:
        return 1 / mean


class ZeroInflatedCounts(Counts):
    links: ClassVar[tuple[str, ...]] = ("log",)
    has_extra_zeros = True

    def coefficient_notes(self, design: Design) -> list[str]:
        notes = ["The coefficients are on the log mean of the counts that are not extra zeros."]
        if self.links_zeros:
            notes.append("zero_inflation holds at a mean of 1, and zero_slope is by the log mean.")
        return notes
