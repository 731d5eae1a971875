"""Whether the clusters differ in spread, and the priors that tie their spreads together."""

from dataclasses import dataclass
from typing import Any

from stickbreak import _core
from stickbreak._base.checks import choice, is_number, number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._design import Design, Part
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.specification import Spreads
from stickbreak._posterior.variance_priors import Covariance

# The default shape of the inverse gamma prior of a cluster's σ² around its centre.
_ERROR_SHAPE = 3.0
# The default degrees of freedom of a cluster's Σ around its centre, beyond the number of effects.
_COVARIANCE_DF = 4.0


@dataclass(frozen=True)
class SpreadRequest:
    covariance: str = "shared"
    sigma: str = "shared"

    @classmethod
    def read(cls, covariance: object, sigma: object, family: ResponseFamily) -> "SpreadRequest":
        request = cls(
            choice("covariance", covariance, ("shared", "scaled", "separate")),
            choice("sigma", sigma, ("shared", "separate")),
        )
        if request.sigma == "separate" and not family.has_sigma:
            raise InputError(
                f"sigma='separate' needs a Gaussian, Student or ordinal response, and the "
                f"{family.name} family has no sigma. Leave it out; covariance='separate' lets "
                "clusters differ in how far their subjects scatter."
            )
        return request

    @property
    def keys(self) -> list[str]:
        """Those that it adds to ``priors``."""
        keys = []
        if self.sigma != "shared":
            keys.append("sigma2_shape")
        if self.covariance != "shared":
            keys.append("covariance_df")
        return keys

    def check(self, design: Design) -> None:
        group = design.groups[0] if design.groups else None
        for name, value in (("covariance", self.covariance), ("sigma", self.sigma)):
            if value != "shared" and (group is None or group.by_cluster is None):
                raise InputError(
                    f"{name}={value!r} lets clusters differ, so it needs a dp() or dpm() term "
                    "in the formula."
                )
        if group is None or self.covariance == "shared":
            return
        if group.by_subject is None:
            raise InputError(
                f"covariance={self.covariance!r} is that of the subjects inside a cluster, and in "
                f"{group.text} they do not differ. Write dpm for dp, or add + (1 | {group.name})."
            )

    def check_for_sampling(self, design: Design) -> None:
        self.check(design)
        subjects = design.groups[0].by_subject if design.groups else None
        if (
            self.covariance == "separate"
            and subjects is not None
            and len(subjects.effects) > _core.MAX_SEPARATE
        ):
            raise InputError(
                f"covariance='separate' takes up to {_core.MAX_SEPARATE} effects a subject, "
                f"and {subjects.text} has {len(subjects.effects)}. Pass "
                "covariance='scaled', or use s() for a curve."
            )

    def defaults(self, subjects: Part | None) -> dict[str, float]:
        return {
            "sigma2_shape": _ERROR_SHAPE,
            "covariance_df": _n_effects(subjects) + _COVARIANCE_DF,
        }

    def specify(
        self, priors: dict[str, Any], subjects: Part | None, within: Covariance | None
    ) -> Spreads:
        # Below these limits the prior would have no mean, which is the centre.
        minima = {"sigma2_shape": 1, "covariance_df": _n_effects(subjects) + 1}
        for key in self.keys:
            if not is_number(priors[key]):
                raise InputError(f"the prior {key!r} is a number, not {quoted(priors[key])}.")
        values = {
            key: number(f"the prior {key!r}", priors[key], minima[key], 1e6) for key in self.keys
        }
        is_diagonal = subjects is not None and subjects.diagonal
        has_prior_by_effect = within is not None and isinstance(within.prior, tuple)
        return Spreads(
            error_shape=values.get("sigma2_shape"),
            covariance_df=values.get("covariance_df"),
            is_scaled=self.covariance == "scaled",
            is_diagonal=is_diagonal or has_prior_by_effect,
        )


def _n_effects(subjects: Part | None) -> int:
    return 0 if subjects is None else len(subjects.effects)
