"""An outcome as it was observed, and the words for its mean and its scale."""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.labels import (
    label,
)
from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.model.fitted import FittedOutcome


@dataclass(frozen=True)
class ObservedOutcome:
    """``values`` and ``subjects`` are by row."""

    values: Floats
    subjects: Integers
    model: FittedOutcome
    is_categorical: bool = False
    is_count: bool = False

    @classmethod
    def of(cls, model: FittedOutcome) -> "ObservedOutcome":
        return cls(
            values=observed_values(model),
            subjects=model.design.groups[0].subjects.find(model.observations.sample),
            model=model,
            is_categorical=is_categorical(model),
            is_count=model.family.is_count,
        )

    @property
    def mean_name(self) -> str:
        """What a curve shows, to start a sentence with."""
        response = self.model.design.response
        if response.outcomes is None and is_binary(self.model):
            return f"The probability of {label(response.name)}"
        return self.model.family.mean_name(self.model.design)

    @property
    def axis_label(self) -> str:
        response = self.model.design.response
        if is_binary(self.model):
            return self.mean_name.removeprefix("The ")
        if response.outcomes is not None:
            return self.mean_name
        if self.model.family.trials or len(response.parts) > 1:
            return f"{label(response.name)} (share)"
        return label(response.name)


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
    name = label(model.design.response.name)
    transform = None if family.scale is None else family.scale.transform
    if transform not in (None, "log"):
        return f"the transformed scale, on which {name} has a standard deviation of 1"
    link = transform or family.link
    if link == "identity":
        return f"the scale of {name}"
    return "the log odds scale" if link == "logit" else f"the {link} scale"
