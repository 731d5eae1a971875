"""A fit's visits and its model, ready to be given other responses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Integers
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.formula.parsing import sides_of
from stickbreak._design.frames.accepted import as_is
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.call import BY_ROW, Call, argument_value
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior

# The arguments that bear on the verdict of the visits. An event's are left out.
_KEPT = (
    "family", "link", "trials", "weights", "limits", "transform", "zero_inflation", "errors",
    "priors", "covariance", "sigma", "subject_curves", "subject_scales", "site", "sampling_weights",
)  # fmt: skip


@dataclass(frozen=True)
class StudyVisits:
    """``tables`` has each outcome's rows, with its response in a column of that name.

    ``subjects`` has the subject of each of those rows, and ``id`` is the column that names it.
    """

    request: ModelRequest
    call: Call
    tables: dict[str, pd.DataFrame]
    subjects: list[Integers]
    id: str

    @classmethod
    def of(cls, posterior: Posterior) -> "StudyVisits":
        _require_simulable(posterior)
        sampling = posterior.model.sampling
        tables = {}
        subjects = []
        for name, outcome in posterior.outcomes.items():
            model = outcome.model
            table = model.observations.fitted.reset_index(drop=True)
            subjects.append(outcome.group("power").subjects.find(table))
            table[name] = model.family.observed(model.design, table)
            if sampling is not None and sampling.weights_column is not None:
                table[sampling.weights_column] = sampling.weights[subjects[-1]]
            tables[name] = table
        *_, id = posterior.first.group("power").subjects.levels
        return cls(_request(posterior), Call({}, time=posterior.first.time), tables, subjects, id)

    @property
    def n_subjects(self) -> int:
        return int(max(map(np.max, self.subjects))) + 1

    def of_subjects(self, chosen: Integers) -> "StudyVisits":
        """Each of the ``chosen`` becomes a subject of its own, with the same visits."""
        picks = pd.DataFrame({"old": chosen, "new": np.arange(len(chosen))})
        tables = {}
        subjects = []
        for (name, table), own in zip(self.tables.items(), self.subjects, strict=True):
            rows = picks.merge(pd.DataFrame({"old": own, "row": np.arange(len(own))}))
            subjects.append(rows["new"].to_numpy())
            tables[name] = table.iloc[rows["row"]].reset_index(drop=True)
            tables[name][self.id] = subjects[-1]
        return replace(self, tables=tables, subjects=subjects)

    @property
    def data(self) -> Any:
        """Each outcome has rows of its own. The fit has checked them for mistakes already."""
        own = (
            table.drop(columns=[other for other in self.tables if other != name], errors="ignore")
            for name, table in self.tables.items()
        )
        return as_is(pd.concat(own, ignore_index=True))


def _require_simulable(posterior: Posterior) -> None:
    posterior.model.require_mixture()
    posterior.model.require_data("power")
    if posterior.call is None:
        raise InputError("this saved fit does not record its call. For power(), fit it again.")
    for name, outcome in posterior.outcomes.items():
        model = outcome.model
        group, *others = model.design.groups
        if model.condensed is not None:
            raise InputError("power() needs the rows. Pass the Dask frame to sb.trajectories.")
        if group.by_subject is None:
            raise InputError(
                "without random effects there is no single population to simulate. Call power() on "
                "a fit of sb.trajectories without random_effects=False."
            )
        if outcome.time_axis is None or any(other.name == group.name for other in others):
            raise InputError(
                "power() plants a class that drifts over time, and needs one term of the subjects "
                "that has the time, such as dpm(1 + t | id). sb.trajectories chooses one."
            )
        if model.design.response.interval or len(model.design.response.parts) > 1:
            raise InputError(
                f"power() draws one column of responses, and not {name}. Write one, with trials= "
                "or limits=."
            )


def _request(posterior: Posterior) -> ModelRequest:
    """The number of clusters is left open, even if the fit has set it."""
    assert posterior.call is not None
    texts = posterior.call.arguments
    kept = _KEPT if posterior.model.finite_count else (*_KEPT, "process", "truncation")
    try:
        arguments = {name: argument_value(texts[name]) for name in kept if name in texts}
    except (ValueError, SyntaxError, TypeError):
        raise InputError(
            "power() cannot repeat a call with so large an array. Pass a column's name."
        ) from None
    for name in BY_ROW:
        if "[" in texts.get(name, "") and not isinstance(arguments[name], str):
            raise InputError(f"for power(), {name} must name a column. Add one, and fit again.")
    if isinstance(arguments.get("priors"), dict):
        unused = ("event", "membership", "concentration")
        priors = arguments["priors"].items()
        arguments["priors"] = {key: prior for key, prior in priors if key not in unused}
    formulas = [_formula(model) for model in posterior.model.outcomes]
    return ModelRequest(formulas if len(formulas) > 1 else formulas[0], **arguments)


def _formula(model: Model) -> str:
    """A response such as ``log(y)`` becomes a column."""
    _, terms = sides_of(model.design.formula, list(model.observations.fitted.columns))
    return f"{spelled(model.design.response.name)} ~ {terms}"
