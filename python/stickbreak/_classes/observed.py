"""An outcome as it was observed, and the words for its mean and its scale."""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.model.fitted import FittedOutcome


@dataclass(frozen=True)
class ObservedOutcome:
    """``values`` and ``subjects`` are by row. ``label`` is for the axis of a plot."""

    values: Floats
    subjects: Integers
    mean_name: str
    label: str
    is_categorical: bool = False
    is_count: bool = False

    @classmethod
    def of(cls, model: FittedOutcome) -> "ObservedOutcome":
        return cls(
            values=observed_values(model),
            subjects=model.design.groups[0].subjects.find(model.observations.sample),
            mean_name=_mean_name(model),
            label=_axis_label(model),
            is_categorical=is_categorical(model),
            is_count=model.family.is_count,
        )


def observed_values(model: FittedOutcome) -> Floats:
    """On the scale of the curves: of a binomial response, the shares."""
    if not model.family.has_trials:
        return model.family.observed(model.design, model.observations.sample)
    return model.response.y


def is_binary(model: FittedOutcome) -> bool:
    return model.family.has_trials and bool(np.isin(observed_values(model), (0, 1)).all())


def is_categorical(model: FittedOutcome) -> bool:
    """Whether each row is one of a few levels, so that a subject's path shows little."""
    return model.family.has_thresholds or is_binary(model)


def model_scale(model: FittedOutcome) -> str:
    """That of the coefficients and the random effects, to follow the word "on"."""
    family = model.family
    name = model.design.response.name
    transform = None if family.scale is None else family.scale.transform
    if transform not in (None, "log"):
        return f"the transformed scale, on which {name} has a standard deviation of 1"
    link = transform or family.link
    if link == "identity":
        return f"the scale of {name}"
    return "the log odds scale" if link == "logit" else f"the {link} scale"


def _mean_name(model: FittedOutcome) -> str:
    """What a curve shows, to start a sentence with."""
    response = model.design.response
    if response.outcomes is None and is_binary(model):
        return f"The probability of {response.name}"
    return model.family.mean_name(model.design)


def _axis_label(model: FittedOutcome) -> str:
    response = model.design.response
    if is_binary(model):
        return _mean_name(model).removeprefix("The ")
    if response.outcomes is not None:
        return _mean_name(model)
    if model.family.trials or len(response.parts) > 1:
        return f"{response.name} (share)"
    return response.name
