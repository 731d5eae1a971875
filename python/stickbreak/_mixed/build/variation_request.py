"""How freely the subjects of one population vary: in the shape of their curves, and in scale."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stickbreak._base.checks import choice, is_number, number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design import Design, Part
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.specification import TermPrior
from stickbreak._process.specification import positive_spec
from stickbreak.priors import Gamma

# The default degrees of freedom of the curves' covariance, beyond the number of spline effects.
_CURVE_DF = 4.0
# Its mean of 100 leaves the subjects nearly normal unless the data object.
_SCALE_DF = Gamma(2, 0.02)


@dataclass(frozen=True)
class VariationRequest:
    learns_curves: bool = False
    has_scales: bool = False

    @classmethod
    def read(cls, curves: object, scales: object, family: ResponseFamily) -> "VariationRequest":
        if not isinstance(scales, bool | np.bool_):
            raise InputError(f"subject_scales must be True or False, not {quoted(scales)}.")
        request = cls(
            learns_curves=choice("subject_curves", curves, ("penalised", "learnt")) == "learnt",
            has_scales=bool(scales),
        )
        if request.has_scales and not family.has_sigma:
            raise InputError(
                "subject_scales=True needs a Gaussian, Student or ordinal response, and the "
                f"{family.name} family has no sigma. Leave it out."
            )
        return request

    @property
    def keys(self) -> list[str]:
        """Those that it adds to ``priors``."""
        wanted = {"curve_df": self.learns_curves, "scale_df": self.has_scales}
        return [key for key, is_wanted in wanted.items() if is_wanted]

    def check(self, design: Design) -> None:
        if self.has_scales and not design.groups:
            raise InputError("subject_scales=True needs a random-effects term, such as (1 | id).")
        if self.learns_curves and not _n_spline_effects(design):
            raise InputError(
                "subject_curves='learnt' needs a curve for each subject, as in (s(t) | id), in the "
                "term that has the clusters or else the most subjects."
            )

    def defaults(self, design: Design) -> dict[str, Any]:
        return {"curve_df": _n_spline_effects(design) + _CURVE_DF, "scale_df": _SCALE_DF}

    def added_to(self, term: TermPrior, priors: dict[str, Any], design: Design) -> TermPrior:
        if self.has_scales:
            term = replace(term, scale_df=positive_spec("scale_df", priors["scale_df"]))
        if not self.learns_curves:
            return term
        df = priors["curve_df"]
        if not is_number(df):
            raise InputError(f"the prior 'curve_df' is a number, not {quoted(df)}.")
        # Below this limit the prior would have no mean, which is the penalty's covariance.
        minimum = _n_spline_effects(design) + 1
        return replace(term, curve_df=number("the prior 'curve_df'", df, minimum, 1e6))


def _n_spline_effects(design: Design) -> int:
    subjects: Part | None = design.groups[0].by_subject if design.groups else None
    return 0 if subjects is None else subjects.penalised
