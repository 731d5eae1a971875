"""Which keys a model's ``priors`` has, and what the user or the vague set puts under them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stickbreak._base.checks import is_number, number, quoted, unknown
from stickbreak._base.exceptions import InputError
from stickbreak._design import Design, Group, Part
from stickbreak._mixed.model.error_model import ErrorModel
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._posterior.draws import match_name
from stickbreak._posterior.variance_priors import wrong_kind
from stickbreak.priors import (
    Flat,
    Hierarchical,
    InverseGamma,
    MultivariateNormal,
    Normal,
    Whitened,
)

# Under priors="vague": of σ².
_VAGUE_ERROR_VARIANCE = InverseGamma(0.0001, 0.0001)
# Of every other variance.
_VAGUE_VARIANCE = InverseGamma(0.005, 0.005)
# Of the coefficients that are the mean of the base measure.
_VAGUE_BASE_MEAN = Normal(0, 10**0.5)


@dataclass(frozen=True)
class PriorKeys:
    """``coefficients`` has the reported name of each fixed column; ``others`` the other keys."""

    coefficients: tuple[str, ...]
    others: tuple[str, ...]
    # The key of each group term's covariance, and those of the smooths inside group terms.
    groups: tuple[str, ...]
    group_smooths: tuple[str, ...]

    @classmethod
    def of(
        cls,
        design: Design,
        family: ResponseFamily,
        errors: ErrorModel | None,
        of_mixture: list[str],
        of_variation: list[str],
    ) -> "PriorKeys":
        """``of_mixture`` has the keys that the process and the clusters' spreads bring, and
        ``of_variation`` those of the subjects' curves and scales.
        """
        keys_of_family = [] if family.shape_key is None else [family.shape_key]
        if family.has_extra_zeros:
            keys_of_family.append("zero_inflation")
        if family.links_zeros:
            keys_of_family.append("zero_slope")
        if errors is not None and errors.has_rho:
            keys_of_family.append("rho")
        taken = keys_of_family + of_mixture + of_variation
        groups = tuple(_group_key(design, group, taken) for group in design.groups)

        others = ["coef", "sigma2"] if family.is_linear else ["coef"]
        others += [smooth.name for smooth in design.smooths]
        group_smooths = []
        for group, key in zip(design.groups, groups, strict=True):
            if group.by_subject is not None:
                smooths = _smooth_keys(group.name, group.by_subject)
                others += [key, *smooths]
                group_smooths += smooths
            if group.by_cluster is not None:
                smooths = _smooth_keys("base", group.by_cluster)
                others += ["base", *smooths, *of_mixture]
                group_smooths += smooths
        others += of_variation + keys_of_family

        reserved = {*others, *_summary_rows(design, family)}
        names = [column.name for column in design.fixed]
        coefficients = tuple(f"coef({name})" if name in reserved else name for name in names)
        return cls(coefficients, tuple(others), groups, tuple(group_smooths))

    def read(self, priors: object, design: Design) -> dict[str, Any]:
        """The priors given, under their exact keys."""
        if priors is None:
            return {}
        if isinstance(priors, str) and priors == "vague":
            return self._vague(design)
        if not isinstance(priors, Mapping):
            raise InputError(f"priors must be a dict or 'vague', not {quoted(priors)}.")
        valid = [*self.coefficients, *self.others]
        # Beside dp(), the id alone can only mean its one normal term.
        key_of_id = {
            group.name: key
            for group, key in zip(design.groups, self.groups, strict=True)
            if is_joined(group)
        }
        given = {}
        for typed, prior in priors.items():
            key = match_name(typed, valid) or key_of_id.get(typed)
            if key is None:
                raise InputError(unknown("a key of priors in this model", typed, valid))
            is_of_coefficients = key in self.coefficients or key == "coef"
            given[key] = _coefficient_prior(key, prior) if is_of_coefficients else prior
        return given

    def in_order(self, priors: Mapping[str, Any]) -> dict[str, Any]:
        return {key: priors[key] for key in (*self.coefficients, *self.others) if key in priors}

    def _vague(self, design: Design) -> dict[str, Any]:
        smooths = [smooth.name for smooth in design.smooths]
        variances = [*self.groups, *self.group_smooths, "base", *smooths]
        vague: dict[str, Any] = {"coef": Hierarchical(), "sigma2": _VAGUE_ERROR_VARIANCE}
        vague |= dict.fromkeys(variances, _VAGUE_VARIANCE)
        given = {key: vague[key] for key in self.others if key in vague}

        by_cluster = []
        for group in design.groups:
            if group.by_cluster is not None:
                by_cluster += [column.parts for column in group.columns[group.by_cluster.places]]
        for name, column in zip(self.coefficients, design.fixed, strict=True):
            if any(smooth.brings(column) for smooth in design.smooths):
                given[name] = Flat()
            elif column.parts in by_cluster:
                given[name] = _VAGUE_BASE_MEAN
        return given


def smooth_key(owner: str, part: Part) -> str:
    """Of the variance of a smooth's penalised columns inside a group term."""
    return f"{owner}: {part.smooth}"


def _smooth_keys(owner: str, part: Part) -> list[str]:
    return [smooth_key(owner, part)] if part.penalised else []


def _summary_rows(design: Design, family: ResponseFamily) -> list[str]:
    """Those whose names a column could have too."""
    rows = [] if family.shape_name is None else [family.shape_name]
    if family.is_linear:
        rows.append("sigma")
    if family.scale is not None and family.scale.transform == "boxcox":
        rows.append("lambda")
    if any(group.by_cluster is not None for group in design.groups):
        rows.append("n_clusters")
    return rows


def is_joined(group: Group) -> bool:
    """Whether the formula has it as two terms: one for the clusters and one for the subjects."""
    return len({part.text for part in group.each_part}) > 1


def _group_key(design: Design, group: Group, taken: list[str]) -> str:
    """The group's name or, where that is another key or has several terms, the term's text."""
    if is_joined(group):
        return group.each_part[-1].text
    has_several_terms = sum(other.name == group.name for other in design.groups) > 1
    is_taken = group.name in ("coef", "sigma2", "base", "concentration", *taken)
    if not has_several_terms and not is_taken:
        return group.name
    # One text, as (1 | a/b), can stand for several terms.
    shares_text = sum(other.text == group.text for other in design.groups) > 1
    return f"{group.text}[{group.name}]" if shares_text else group.text


def _coefficient_prior(key: str, prior: object) -> object:
    kinds: tuple[type, ...] = (Normal, Flat, Hierarchical)
    if key == "coef":
        kinds += (MultivariateNormal, Whitened)
    if is_number(prior):
        return number(f"the fixed value of {key!r}", prior, -1e150, 1e150)
    if not isinstance(prior, kinds):
        raise wrong_kind(key, prior, kinds)
    return prior
