"""What a paper says of the data and the model, whether that was sampled or maximised."""

from dataclasses import dataclass

from stickbreak._base.labels import label
from stickbreak._base.types import Integers
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.event import Event
from stickbreak._mixed.model.fitted import FittedOutcome
from stickbreak._mixed.model.level import Level
from stickbreak._mixed.model.subject_columns import SubjectColumns
from stickbreak._mixed.model.time_axis import time_axis
from stickbreak._mixed.posterior.posterior import Posterior


@dataclass(frozen=True)
class StudyOutcome:
    """``class_variances`` names those that each class has of its own. A hazard follows any
    ``level``.
    """

    model: FittedOutcome
    axis: Axis | None
    class_variances: list[str]
    learns_curves: bool
    has_scales: bool
    level: Level | None
    n_slips: int = 0
    # A fit to a Dask frame keeps only a sample of them.
    has_rows: bool = True

    @property
    def name(self) -> str:
        return self.model.design.response.name

    @property
    def title(self) -> str:
        return label(self.name)

    @property
    def time(self) -> str | None:
        return None if self.axis is None else self.axis.name

    @property
    def row_subjects(self) -> Integers | None:
        subjects = self.model.subjects
        if subjects is None or not self.has_rows:
            return None
        return subjects.find(self.model.observations.fitted)


@dataclass(frozen=True)
class Study:
    outcomes: list[StudyOutcome]
    event: Event | None
    sampling: SamplingDesign | None
    membership: SubjectColumns | None
    # The number of all subjects, if only a sample of them was fitted.
    sampled_from: int | None = None

    @classmethod
    def of_posterior(cls, posterior: Posterior) -> "Study":
        outcomes = []
        for part in posterior.outcomes.values():
            model = part.model
            specification = model.specification
            spreads = specification.spreads
            outcomes.append(
                StudyOutcome(
                    model,
                    part.time_axis,
                    _variances(spreads.covariance_df is not None, spreads.error_shape is not None),
                    learns_curves=specification.learns_curves,
                    has_scales=specification.has_scales,
                    level=model.level,
                    n_slips=len(model.slips),
                    has_rows=model.condensed is None,
                )
            )
        joint = posterior.model
        choices = None if posterior.call is None else posterior.call.choices
        return cls(
            outcomes,
            joint.event,
            joint.sampling,
            None if joint.membership is None else joint.membership.columns,
            None if choices is None else choices.sampled_from,
        )

    @classmethod
    def of_maximum(cls, model: LatentModel) -> "Study":
        followed = () if model.event is None else model.event.levels
        levels = {each.place: each.level for each in followed}
        outcomes = [
            StudyOutcome(
                outcome,
                time_axis(outcome, None),
                _variances(outcome.covariance != "shared", outcome.sigma != "shared"),
                learns_curves=outcome.learns_curves,
                has_scales=outcome.has_scales,
                level=levels.get(place),
            )
            for place, outcome in enumerate(model.outcomes)
        ]
        return cls(outcomes, model.event, model.sampling, model.columns)


def _variances(of_effects: bool, of_errors: bool) -> list[str]:
    own = {"covariance of the random effects": of_effects, "error variance": of_errors}
    return [name for name, is_own in own.items() if is_own]
