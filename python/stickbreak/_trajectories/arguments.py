"""The arguments of ``trajectories`` that override what it would choose for an outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from stickbreak._base.checks import choice
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._mixed.build.request import by_outcome_name
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.model.families.table import family_named


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


@dataclass(frozen=True)
class Overrides:
    """The defaults leave everything open. With several outcomes, each may be a dict by outcome."""

    family: Any = "auto"
    limits: Any = "auto"
    transform: Any = "auto"
    link: Any = None
    covariance: Any = None
    sigma: Any = None
    slips: Any = "drop"
    association: Any = "auto"
    random_effects: bool = True

    def of_outcome(self, name: str, outcomes: list[str]) -> "Overrides":
        if len(outcomes) == 1:
            return self
        columns = {outcome: [outcome] for outcome in outcomes}
        own = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, Mapping):
                value = by_outcome_name(field.name, value, columns).get(name, field.default)
            own[field.name] = value
        return Overrides(**own)

    @property
    def drops_slips(self) -> bool:
        return choice("slips", self.slips, ("keep", "drop")) == "drop"

    @property
    def limit_columns(self) -> list[str]:
        return [end for end in self.limits if isinstance(end, str)] if self.has_limits else []

    @property
    def has_limits(self) -> bool:
        return isinstance(self.limits, list | tuple)

    @property
    def expected_tails(self) -> Tails | None:
        is_named = isinstance(self.family, str) and not is_auto(self.family)
        family = family_named(self.family if is_named else Gaussian.name)
        return family.expected_tails(self.transform)
