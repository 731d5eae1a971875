"""Which keys a model's ``priors`` has, and what the user or the vague set puts under them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stickbreak._base.checks import is_number, number, quoted, unknown
from stickbreak._base.exceptions import InputError
from stickbreak._bayes.specify.error_model import ErrorModel
from stickbreak._bayes.specify.outcome import Outcome
from stickbreak._design import Design, Group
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
    # The key of each group term's covariance.
    groups: tuple[str, ...]

    @classmethod
    def of(
        cls, design: Design, outcome: Outcome, errors: ErrorModel | None, has_concentration: bool
    ) -> "PriorKeys":
        others, rows = ["coef", *["sigma2"] * outcome.is_linear], ["sigma"] * outcome.is_linear
        others += [smooth.name for smooth in design.smooths]
        shape_keys = [] if outcome.shape is None else [outcome.shape[0]]
        shape_keys += ["rho"] * (errors is not None and errors.has_rho)
        keys = tuple(_group_key(design, group, shape_keys) for group in design.groups)
        for group, key in zip(design.groups, keys, strict=True):
            if group.kind != "dp":
                others.append(key)
            if group.kind != "normal":
                others += ["base", "concentration"] if has_concentration else ["base"]
                rows += ["n_clusters"]
        others += shape_keys
        names = [column.name for column in design.fixed]
        taken = {*others, *rows}
        return cls(tuple(f"coef({n})" if n in taken else n for n in names), tuple(others), keys)

    def read(self, priors: object, design: Design) -> dict[str, Any]:
        """The priors given, under their exact keys."""
        if priors is None:
            return {}
        if isinstance(priors, str) and priors == "vague":
            return self._vague(design)
        if not isinstance(priors, Mapping):
            raise InputError(f"priors must be a dict or 'vague', not {quoted(priors)}.")
        given, valid = {}, [*self.coefficients, *self.others]
        for key, prior in priors.items():
            if (found := match_name(key, valid)) is None:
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
            [*self.groups, "base", *(s.name for s in design.smooths)], _VAGUE_VARIANCE
        )
        given = {key: given[key] for key in self.others if key in given}
        base_means = [c.parts for g in design.groups if g.kind != "normal" for c in g.columns]
        for name, column in zip(self.coefficients, design.fixed, strict=True):
            if any(smooth.brings(column) for smooth in design.smooths):
                given[name] = Flat()
            elif column.parts in base_means:
                given[name] = Normal(0, 10**0.5)
        return given


def _group_key(design: Design, group: Group, taken: list[str]) -> str:
    """The group's name or, where that is another key or has several terms, the term's text."""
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
