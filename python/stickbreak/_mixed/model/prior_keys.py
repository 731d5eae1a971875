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

_VAGUE_VARIANCE = InverseGamma(0.005, 0.005)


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
        outcome: ResponseFamily,
        errors: ErrorModel | None,
        of_mixture: list[str],
    ) -> "PriorKeys":
        """``of_mixture`` has the keys that the process and the clusters' spreads bring."""
        others, rows = (
            ["coef", *["sigma2"] * outcome.is_linear],
            ["sigma"] * (outcome.is_linear or outcome.family == "gaussian"),
        )
        rows += ["lambda"] * (outcome.scale is not None and outcome.scale.transform == "boxcox")
        others += [smooth.name for smooth in design.smooths]
        shape_keys = [] if outcome.shape is None else [outcome.shape[0]]
        shape_keys += ["zero_inflation"] * outcome.has_extra_zeros
        shape_keys += ["rho"] * (errors is not None and errors.has_rho)
        keys = tuple(_group_key(design, group, shape_keys + of_mixture) for group in design.groups)
        smooths = []
        for group, key in zip(design.groups, keys, strict=True):
            if (part := group.by_subject) is not None:
                smooths += (own := [smooth_key(group.name, part)] * bool(part.penalised))
                others += [key, *own]
            if (part := group.by_cluster) is not None:
                smooths += (own := [smooth_key("base", part)] * bool(part.penalised))
                others += ["base", *own, *of_mixture]
                rows += ["n_clusters"]
        others += shape_keys
        names = [column.name for column in design.fixed]
        taken = {*others, *rows}
        coefficients = tuple(f"coef({n})" if n in taken else n for n in names)
        return cls(coefficients, tuple(others), keys, tuple(smooths))

    def read(self, priors: object, design: Design) -> dict[str, Any]:
        """The priors given, under their exact keys."""
        if priors is None:
            return {}
        if isinstance(priors, str) and priors == "vague":
            return self._vague(design)
        if not isinstance(priors, Mapping):
            raise InputError(f"priors must be a dict or 'vague', not {quoted(priors)}.")
        given, valid = {}, [*self.coefficients, *self.others]
        # Beside dp(), the id alone can only mean its one normal term.
        joined = {
            group.name: key
            for group, key in zip(design.groups, self.groups, strict=True)
            if _is_joined(group)
        }
        for key, prior in priors.items():
            if (found := match_name(key, valid) or joined.get(key)) is None:
                raise InputError(unknown("a key of priors in this model", key, valid))
            if found in self.coefficients or found == "coef":
                prior = _coefficient_prior(found, prior)
            given[found] = prior
        return given

    def in_order(self, priors: Mapping[str, Any]) -> dict[str, Any]:
        return {key: priors[key] for key in (*self.coefficients, *self.others) if key in priors}

    def _vague(self, design: Design) -> dict[str, Any]:
        given: dict[str, Any] = {"coef": Hierarchical(), "sigma2": InverseGamma(0.0001, 0.0001)}
        given |= dict.fromkeys(
            [*self.groups, *self.group_smooths, "base", *(s.name for s in design.smooths)],
            _VAGUE_VARIANCE,
        )
        given = {key: given[key] for key in self.others if key in given}
        base_means = [
            c.parts for g in design.groups if g.by_cluster for c in g.columns[g.by_cluster.places]
        ]
        for name, column in zip(self.coefficients, design.fixed, strict=True):
            if any(smooth.brings(column) for smooth in design.smooths):
                given[name] = Flat()
            elif column.parts in base_means:
                given[name] = Normal(0, 10**0.5)
        return given


def smooth_key(owner: str, part: Part) -> str:
    """Of the variance of a smooth's penalised columns inside a group term."""
    return f"{owner}: {part.smooth}"


def _is_joined(group: Group) -> bool:
    return len({part.text for part in group.each_part}) > 1


def _group_key(design: Design, group: Group, taken: list[str]) -> str:
    """The group's name or, where that is another key or has several terms, the term's text."""
    if _is_joined(group):
        return group.each_part[-1].text
    several = sum(other.name == group.name for other in design.groups) > 1
    if several or group.name in ("coef", "sigma2", "base", "concentration", *taken):
        # One text, as (1 | a/b), can stand for several terms.
        alone = sum(other.text == group.text for other in design.groups) == 1
        return group.text if alone else f"{group.text}[{group.name}]"
    return group.name


def _coefficient_prior(key: str, prior: object) -> object:
    kinds: tuple[type, ...] = (Normal, Flat, Hierarchical)
    if key == "coef":
        kinds += (MultivariateNormal, Whitened)
    if is_number(prior):
        return number(f"the fixed value of {key!r}", prior, -1e150, 1e150)
    if not isinstance(prior, kinds):
        raise wrong_kind(key, prior, kinds)
    return prior
