"""What ``trajectories`` chose, and on what evidence. ``_report/choices.py`` puts it into words."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from stickbreak._files import saved
from stickbreak._mixed.model.families.piles import Pile
from stickbreak.errors import Trend

FamilyReason: TypeAlias = Literal["two values", "few levels", "heavy tails"]
# What the residuals within subjects show, if a transform would make them more nearly normal.
Skew: TypeAlias = Literal["right skew", "left skew", "scatter rises", "scatter falls"]
TransformReason: TypeAlias = Skew | Literal["score", "coarse steps", "no skew"]
CurveShape: TypeAlias = Literal["smooth", "cubic", "quadratic", "linear"]
SubjectEffects: TypeAlias = Literal["smooth", "slope", "level", "none"]


@saved("choices.clock", "column unit origin centre is_in_utc holds_durations has_staggered_entry")
@dataclass(frozen=True)
class Clock:
    """Dates count in a ``unit`` from an ``origin``, and numbers far from 0 from a ``centre``."""

    column: str
    unit: Literal["days", "years"] | None
    origin: str | None
    centre: float | None
    is_in_utc: bool
    holds_durations: bool
    has_staggered_entry: bool


@saved(
    "choices.scale",
    "family n_values family_reason limits floor ceiling transform transform_reason may_be_count "
    "trend n_slips",
)
@dataclass(frozen=True)
class ScaleChoice:
    """How an outcome was measured. What the user has set has no reason, and no pile."""

    family: str
    n_values: int
    family_reason: FamilyReason | None = None
    limits: Any = None
    floor: Pile | None = None
    ceiling: Pile | None = None
    transform: Any = None
    transform_reason: TransformReason | None = None
    may_be_count: bool = False
    trend: Trend | None = None
    n_slips: int = 0


@saved(
    "choices.terms",
    "mean_visits n_times cluster_curve subject_effects covariance sigma learns_curves has_scales",
)
@dataclass(frozen=True)
class TermsChoice:
    """``sigma`` is None if the family has none."""

    mean_visits: float
    n_times: int
    cluster_curve: CurveShape
    subject_effects: SubjectEffects
    covariance: str
    sigma: str | None
    learns_curves: bool = False
    has_scales: bool = False


@saved("choices.outcome", "clock scale terms follows_level association_z")
@dataclass(frozen=True)
class OutcomeChoices:
    """If a pilot fit has decided whether the hazard ``follows_level``, its evidence is the last."""

    clock: Clock
    scale: ScaleChoice
    terms: TermsChoice
    follows_level: bool = False
    association_z: float | None = None


@saved("choices.choices", "outcomes empty_cells max_draws sentences k sampled_from")
@dataclass(frozen=True)
class Choices:
    """``empty_cells`` counts those of a wide table, and ``max_draws`` is None if the user has set
    the draws. A file of format 2 has only the ``sentences`` that it printed.
    """

    outcomes: dict[str, OutcomeChoices]
    empty_cells: int | None = None
    max_draws: int | None = None
    sentences: tuple[str, ...] = ()
    # The number of classes, if the user has set it.
    k: int | None = None
    # The number of all subjects, if only a sample of them was fitted.
    sampled_from: int | None = None

    @property
    def is_group_based(self) -> bool:
        """Whether the subjects have no random effects within their classes."""
        return any(chosen.terms.subject_effects == "none" for chosen in self.outcomes.values())
