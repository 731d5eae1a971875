"""A fit's whole model: its outcomes, and any event and covariates that share their clusters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stickbreak._base.checks import unknown
from stickbreak._base.exceptions import InputError
from stickbreak._design.studies.sampling import SamplingDesign
from stickbreak._files import saved
from stickbreak._mixed.model.event import EventModel, require_event
from stickbreak._mixed.model.membership import MembershipModel
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.sampler_data import sampler_data
from stickbreak._mixed.model.specification import Association, JointData, Mixture
from stickbreak._posterior.draws import match_name
from stickbreak._process.specification import FiniteSticks

# Of the log hazard ratio for a standard deviation of an outcome, or for a unit under a link.
ASSOCIATION_SD = 2.5


@saved("bayes.joint_model", "outcomes event membership sampling")
@dataclass(frozen=True)
class JointModel:
    """Most fits have one outcome and nothing else. All parts have the same subjects and process."""

    outcomes: tuple[Model, ...]
    event: EventModel | None = None
    membership: MembershipModel | None = None
    sampling: SamplingDesign | None = None

    @property
    def parts(self) -> list[Model]:
        """As the core lists them: the outcomes, and then the model of any event."""
        return list(self.outcomes) if self.event is None else [*self.outcomes, self.event.model]

    @property
    def has_several_outcomes(self) -> bool:
        return len(self.outcomes) > 1

    @property
    def is_lone_outcome(self) -> bool:
        return len(self.parts) == 1 and self.membership is None

    @property
    def n_subjects(self) -> int:
        return self.outcomes[0].n_subjects

    @property
    def is_prior(self) -> bool:
        return self.outcomes[0].is_prior

    @property
    def mixture(self) -> Mixture | None:
        """For its process and its concentration. Each part has a base measure of its own."""
        return self.outcomes[0].specification.mixture

    @property
    def finite_count(self) -> int | None:
        process = self.require_mixture().process
        return process.k if isinstance(process, FiniteSticks) else None

    @property
    def formula(self) -> str | list[str]:
        formulas = [model.design.formula for model in self.outcomes]
        return formulas if self.has_several_outcomes else formulas[0]

    @property
    def priors(self) -> dict[str, Any]:
        """As ``bayes`` takes them."""
        of_first = self.outcomes[0].priors
        priors = dict(of_first)
        if self.has_several_outcomes:
            priors = {model.design.response.name: _own_priors(model) for model in self.outcomes}
            if "concentration" in of_first:
                priors["concentration"] = of_first["concentration"]
        if self.event is not None:
            priors["event"] = _own_priors(self.event.model)
        if self.membership is not None:
            priors["membership"] = self.membership.prior
        return priors

    def named(self, outcome: str, name: str) -> str:
        """What one outcome's parameter is called among those of all."""
        return f"{outcome}: {name}" if self.has_several_outcomes else name

    def data(self) -> JointData:
        outcomes = [(sampler_data(model), model.specification) for model in self.parts]
        if self.followed:
            rows, specification = outcomes.pop()
            outcomes.append((replace(rows, association=self._association), specification))
        covariates = None if self.membership is None else self.membership.for_sampling
        return JointData(outcomes, covariates)

    @property
    def followed(self) -> list[int]:
        """The places of the outcomes whose levels the hazard follows."""
        if self.event is None:
            return []
        return [place for place, model in enumerate(self.outcomes) if model.level is not None]

    @property
    def _association(self) -> Association:
        event = self.require_event("association")
        model = event.model
        effects = model.design.groups[0].effects
        levels = [effects.index(cause.indicator or "Intercept") for cause in event.causes]
        return Association(
            n_outcomes=len(self.followed),
            causes=event.cause_numbers(model.observations.fitted).astype(np.uint32),
            unit_atoms=np.asarray(np.linalg.inv(model.coordinates.effect_basis).T[levels], float),
            prior_sd=ASSOCIATION_SD,
        )

    def require_mixture(self) -> Mixture:
        if self.mixture is None:
            raise InputError(
                "this model has no clusters. Write dpm(...) around its random-effects term."
            )
        return self.mixture

    def require_event(self, needed_by: str) -> EventModel:
        return require_event(self.event, needed_by)

    def require_data(self, needed_by: str) -> None:
        if self.is_prior:
            raise InputError(f"{needed_by} needs a fit to the data. Leave out prior_only.")


def _own_priors(model: Model) -> dict[str, Any]:
    return {key: prior for key, prior in model.priors.items() if key != "concentration"}


def outcome_named(what: str, name: object, columns: Mapping[str, Sequence[str]]) -> str:
    """Given each outcome's columns. A column stands for the one outcome that is made of it."""
    outcome = match_name(name, columns)
    if outcome is not None:
        return outcome
    made_of_it = [each for each in columns if isinstance(name, str) and name in columns[each]]
    if len(made_of_it) != 1:
        raise InputError(unknown(what, name, columns))
    return made_of_it[0]
