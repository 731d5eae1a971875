"""A model with its draws: what all the questions to a fit start from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, seed_or_fresh, threads_here
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    InputError,
    PendingWarning,
    SeparationWarning,
)
from stickbreak._base.types import Floats
from stickbreak._design import Group
from stickbreak._files import saved
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.model.joint import EventModel, Sharing, outcome_named
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.separation import separation_warning
from stickbreak._mixed.model.specification import Mixture
from stickbreak._mixed.posterior import effects, parameters
from stickbreak._mixed.posterior.joint import JointDraws
from stickbreak._mixed.posterior.spreads import SpreadDraws
from stickbreak._mixed.predict import curves, newcomers
from stickbreak._mixed.predict.prediction import Prediction, PredictionRequest
from stickbreak._mixed.sample.samples import Samples
from stickbreak._posterior import Clusters, Draws
from stickbreak._posterior.convergence import convergence_warning
from stickbreak._posterior.partitions import Partitions
from stickbreak._posterior.sampling import Settings
from stickbreak._process.specification import FiniteSticks, truncation_warning

Table = TypeVar("Table", pd.DataFrame, "pd.Series[float]")

_RESIDUAL_DRAWS = 32


@saved("bayes.posterior", "model settings samples call sharing others")
@dataclass(frozen=True, eq=False)
class Posterior:
    """``model`` and ``samples`` are the first outcome's, and ``others`` has the samples of the
    models in ``sharing``.
    """

    model: Model
    settings: Settings
    samples: Samples
    call: Call | None
    sharing: Sharing = field(default_factory=Sharing)
    others: tuple[Samples, ...] = ()

    @cached_property
    def _parts(self) -> list["Posterior"]:
        pairs = zip((self.model, *self.sharing.models), (self.samples, *self.others), strict=True)
        return [Posterior(model, self.settings, samples, self.call) for model, samples in pairs]

    @property
    def parts(self) -> list["Posterior"]:
        """Each outcome by itself, and last any event."""
        return self._parts if self.sharing else [self]

    @property
    def outcomes(self) -> dict[str, "Posterior"]:
        measured = self.parts[: 1 + len(self.sharing.outcomes)]
        return {part.model.design.response.name: part for part in measured}

    @property
    def joint(self) -> JointDraws:
        outcomes = [(part.model, part.samples) for part in self.outcomes.values()]
        event = None if self.sharing.event is None else (self.sharing.event, self.others[-1])
        return JointDraws(outcomes, event, self.sharing.membership)

    @property
    def formula(self) -> str | list[str]:
        formulas = [part.model.design.formula for part in self.outcomes.values()]
        return formulas if self.sharing.outcomes else formulas[0]

    def chosen(
        self, outcome: object, applies: Callable[[Model], object] = bool
    ) -> dict[str, "Posterior"]:
        """The one that is named. By default, all to which a question ``applies``, or else all."""
        outcomes = self.outcomes
        if outcome is None:
            return {
                name: part for name, part in outcomes.items() if applies(part.model)
            } or outcomes
        columns = {name: part.model.design.response.columns() for name, part in outcomes.items()}
        name = outcome_named("outcome", outcome, columns)
        return {name: outcomes[name]}

    def only(self, outcome: object) -> str:
        if len(names := list(self.chosen(outcome))) > 1:
            raise InputError(
                f"this is for one outcome at a time. Pass outcome=, one of {listed(names)}."
            )
        return names[0]

    def by_outcome(self, tables: dict[str, Table], asked: object) -> Table:
        """With the outcome as an outer index, if there are several and none was asked for."""
        if asked is None and self.sharing.outcomes:
            return pd.concat(tables, names=["outcome"])
        return next(iter(tables.values()))

    def named(self, outcome: str, name: str) -> str:
        """What one outcome's parameter is called among those of all."""
        return f"{outcome}: {name}" if self.sharing.outcomes else name

    @cached_property
    def time_axis(self) -> Axis | None:
        return curves.time_axis(self.model, self.time)

    @cached_property
    def draws(self) -> Draws:
        if not self.sharing:
            return parameters.named_draws(self.model, self.samples)
        named: dict[str, Floats] = {}
        first = self.parts[0].draws
        for outcome, part in self.outcomes.items():
            own = [name for name in part.draws if name not in parameters.OF_THE_PROCESS]
            named |= {self.named(outcome, name): part.draws[name] for name in own}
        named |= self.hazard_draws
        return Draws(
            named | {name: first[name] for name in parameters.OF_THE_PROCESS if name in first}
        )

    @property
    def hazard_draws(self) -> dict[str, Floats]:
        """The log hazard ratios of the event's covariates."""
        names = [] if self.sharing.event is None else self.sharing.event.coefficients
        draws = self.parts[-1].draws
        return {f"hazard: {name}": draws[name] for name in names if name in draws}

    @property
    def priors(self) -> dict[str, Any]:
        """As ``bayes`` takes them."""
        sharing, priors = self.sharing, dict(self.model.priors)

        def without_process(model: Model) -> dict[str, Any]:
            return {key: prior for key, prior in model.priors.items() if key != "concentration"}

        if sharing.outcomes:
            each = {name: without_process(part.model) for name, part in self.outcomes.items()}
            priors = each | {key: priors[key] for key in priors.keys() & {"concentration"}}
        priors |= {} if sharing.event is None else {"event": without_process(sharing.event.model)}
        return priors | ({"membership": sharing.membership.prior} if sharing.membership else {})

    @property
    def acceptance(self) -> "pd.Series[float]":
        each = {name: part.samples.acceptance for name, part in self.outcomes.items()}
        rates = [rates.rename(partial(self.named, name)) for name, rates in each.items()]
        rates += [self.others[-1].acceptance.add_prefix("hazard: ")] if self.sharing.event else []
        return pd.concat([each for each in rates if len(each)] or rates[:1])

    def event(self, needed_by: str) -> EventModel:
        if self.sharing.event is None:
            raise InputError(
                f"{needed_by}() needs a fit with event='Surv(time, died) ~ 1'. For an event that "
                "is not in the fit, call classes().outcome() with that formula."
            )
        return self.sharing.event

    @property
    def time(self) -> str | None:
        """The column that ``trajectories`` was given."""
        return None if self.call is None else self.call.time

    @property
    def threads(self) -> int:
        return threads_here(self.settings.threads)

    def group(self, needed_by: str) -> Group:
        if self.model.group is None:
            raise InputError(
                f"{needed_by}() needs a random-effects term, such as (1 | id), in the formula."
            )
        return self.model.group

    def mixture(self) -> Mixture:
        if self.model.specification.mixture is None:
            raise InputError(
                "this model has no clusters. Write dpm(...) around its random-effects term."
            )
        return self.model.specification.mixture

    @property
    def finite_count(self) -> int | None:
        process = self.mixture().process
        return process.k if isinstance(process, FiniteSticks) else None

    @cached_property
    def partitions(self) -> Partitions:
        self.mixture()
        wide = None if self.call is None else self.call.wide
        return effects.partitions(self.group("clusters"), self.joint.outcomes, wide)

    @cached_property
    def spreads(self) -> SpreadDraws:
        return SpreadDraws(self.model, self.samples)

    def prediction(
        self,
        new: Any,
        level: str = "subject",
        kind: str = "mean",
        *,
        given: Any = None,
        seed: Any = None,
        all_new: bool = False,
        outcome: str | None = None,
    ) -> Prediction:
        seed = seed_or_fresh(self.settings.seed if seed is None else seed)
        given = self.as_fitted(given, "given")
        if new is not None and self.call is not None:
            new = self.call.with_times(new, "new")
        request = PredictionRequest(new, level, kind, given, seed, self.threads, all_new)
        place = 0 if outcome is None else list(self.outcomes).index(outcome)
        return Prediction(self.joint.led_by(place), request)

    def own_clusters(self, clusters: Clusters, outcome: str) -> Clusters:
        """With the atoms and the spreads of one outcome alone."""
        if not self.sharing.outcomes or clusters._atoms is None:
            return clusters
        widths = [part.samples.first.atoms.shape[1] for part in self.outcomes.values()]
        atoms = np.split(clusters._atoms, np.cumsum(widths), axis=2)[
            list(self.outcomes).index(outcome)
        ]
        sigma = clusters._spreads.get(self.named(outcome, "sigma"))
        return replace(clusters, _atoms=atoms, _spreads={} if sigma is None else {"sigma": sigma})

    def as_fitted(self, new: Any, argument: str = "new") -> Any:
        """New rows may be laid out as the table that ``trajectories`` was given."""
        return new if self.call is None or new is None else self.call.as_fitted(new, argument)

    def classify(self, clusters: Clusters, new: Any) -> pd.DataFrame:
        subjects = self.group("classify").subjects
        history = newcomers.VisitHistory.read(self.joint, subjects, self.as_fitted(new), "new")
        return newcomers.classify(clusters, history, self.settings.seed, self.threads)

    def subject_predictors(self, rows: pd.DataFrame) -> Floats:
        """Roughly the posterior mean of some fitted rows' linear predictors."""
        count = min(_RESIDUAL_DRAWS, len(self.samples.stored))
        return np.asarray(self.prediction(rows, kind="link").draws(count).mean(axis=0))

    @property
    def convergence_warning(self) -> str | None:
        """Of all the parameters."""
        auxiliary = [name for name in self.draws if parameters.is_auxiliary(name)]
        return convergence_warning(self.draws, auxiliary)

    def require_data(self, needed_by: str) -> None:
        if self.model.is_prior:
            raise InputError(f"{needed_by} needs a fit to the data. Leave out prior_only.")

    def warnings(self, convergence: str | None) -> list[PendingWarning]:
        model, samples = self.model, self.samples
        messages: list[str | None] = [
            self.named(name, message)
            for name, part in self.outcomes.items()
            if (message := part.spreads.collapse_warning())
        ]
        messages.append(convergence)
        mixture, on_last_stick = model.specification.mixture, samples.first.last_stick_used
        if mixture is not None and len(on_last_stick):
            messages.append(truncation_warning(mixture.process, float(on_last_stick.mean())))
        found = [
            *((separation_warning(part.model), SeparationWarning) for part in self.parts),
            *((message, ConvergenceWarning) for message in messages),
        ]
        return [(message, category) for message, category in found if message]
