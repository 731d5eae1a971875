"""``association=``: whether the hazard follows each subject's own level in an outcome."""

from dataclasses import replace

from stickbreak._base.checks import choice
from stickbreak._base.exceptions import InputError
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.level import Level
from stickbreak._mixed.model.model import Model


def with_association(model: Model, request: ModelRequest) -> Model:
    if request.association is None:
        return model
    choice("association, unless it is None,", request.association, ("level",))
    group = model.design.groups[0]
    lacks = {
        "event=": request.event is None,
        f"random effects for each subject, such as (1 | {group.name})": group.by_subject is None,
        "independent errors": model.errors is not None,
        "a fit to the data, without prior_only": model.is_prior,
    }
    for needed, is_lacking in lacks.items():
        if is_lacking:
            raise InputError(f"association='level' needs {needed}. Otherwise leave it out.")
    return replace(model, level=Level.of(model))
