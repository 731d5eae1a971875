"""A model with its draws: what all the questions to a fit start from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import seed_or_fresh, threads_here
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    PendingWarning,
    SeparationWarning,
)
from stickbreak._base.types import Floats
from stickbreak._bayes.results import artefacts, effects, newcomers, parameters
from stickbreak._bayes.results.prediction import Prediction, PredictionRequest
from stickbreak._bayes.results.spreads import SpreadDraws
from stickbreak._bayes.sample.samples import Samples
from stickbreak._bayes.specify.call import Call
from stickbreak._bayes.specify.model import Model
from stickbreak._bayes.specify.separation import separation_warning
from stickbreak._bayes.specify.specification import Mixture
from stickbreak._design import Group
from stickbreak._files import saved
from stickbreak._posterior import Clusters, Draws
from stickbreak._posterior.convergence import convergence_warning
from stickbreak._posterior.partitions import Partitions
from stickbreak._posterior.sampling import Settings
from stickbreak._process.specification import FiniteSticks, truncation_warning

_RESIDUAL_DRAWS = 32


@saved("bayes.posterior", "model settings samples call")
@dataclass(frozen=True, eq=False)
class Posterior:
    model: Model
    settings: Settings
    samples: Samples
    call: Call | None

    @cached_property
    def draws(self) -> Draws:
        return parameters.named_draws(self.model, self.samples)

    @property
    def threads(self) -> int:
        return threads_here(self.settings.threads)

    def group(self, needed_by: str) -> Group:
        if self.model.group is None:
            raise InputError(f"{needed_by}() needs a group term, such as (1 | id), in the formula.")
        return self.model.group

    def mixture(self) -> Mixture:
        if self.model.specification.mixture is None:
            raise InputError("this model has no clusters. Write dpm(...) around its group term.")
        return self.model.specification.mixture

    @property
    def finite_count(self) -> int | None:
        process = self.mixture().process
        return process.k if isinstance(process, FiniteSticks) else None

    @cached_property
    def partitions(self) -> Partitions:
        self.mixture()
        return effects.partitions(self.group("clusters"), self.model, self.samples)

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
    ) -> Prediction:
        seed = seed_or_fresh(self.settings.seed if seed is None else seed)
        request = PredictionRequest(new, level, kind, given, seed, self.threads, all_new)
        return Prediction(self.model, self.samples, request)

    def classify(self, clusters: Clusters, new: Any) -> pd.DataFrame:
        subjects = self.group("classify").subjects
        history = newcomers.VisitHistory.read(self.model, subjects, new, "new")
        seed = self.settings.seed
        return newcomers.classify(self.model, self.samples, clusters, history, seed, self.threads)

    def subject_predictors(self, rows: pd.DataFrame) -> Floats:
        """Roughly the posterior mean of some fitted rows' linear predictors."""
        count = min(_RESIDUAL_DRAWS, len(self.samples.stored))
        return np.asarray(self.prediction(rows, kind="link").draws(count).mean(axis=0))

    @cached_property
    def artefact_warning(self) -> str | None:
        return artefacts.artefact_warning(self.model, self.subject_predictors)

    @property
    def convergence_warning(self) -> str | None:
        """Of all the parameters."""
        auxiliary = [name for name in self.draws if parameters.is_auxiliary(name)]
        return convergence_warning(self.draws, auxiliary)

    def warnings(self, convergence: str | None) -> list[PendingWarning]:
        model, samples = self.model, self.samples
        messages = [
            model.outcome.collapse_warning(samples.error_variance),
            self.spreads.collapse_warning(),
            convergence,
        ]
        mixture, on_last_stick = model.specification.mixture, samples.first.last_stick_used
        if mixture is not None and len(on_last_stick):
            messages.append(truncation_warning(mixture.process, float(on_last_stick.mean())))
        found = [
            (separation_warning(model), SeparationWarning),
            (self.artefact_warning, DataWarning),
            *((message, ConvergenceWarning) for message in messages),
        ]
        return [(message, category) for message, category in found if message]
