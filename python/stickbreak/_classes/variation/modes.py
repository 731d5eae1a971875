"""The components as curves over time, with their names and signs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stickbreak._base.labels import (
    label,
)
from stickbreak._base.printing import in_words
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._classes.variation.components import Components
from stickbreak._classes.variation.naming import Kind, kinds_of, spurt_time
from stickbreak._design.studies.sampling import is_weighted
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.time_axis import axis_of, time_column
from stickbreak._mixed.model.trend import weights_along
from stickbreak._mixed.posterior import parameters
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict import curves

# Fine enough to place a spurt.
_GRID_POINTS = 201
# Of the mean response through a link or a transform.
_MAX_DRAWS = 50
# A component's name has each outcome that holds this share of it.
_MIN_SHARE_OF_OUTCOME = 0.2
# Between fewer distinct times, a curve's speed is mostly its prior's.
_MIN_TIMES_FOR_SPURT = 6


@dataclass(frozen=True, eq=False)
class OutcomeModes:
    """``loadings`` is effect by component."""

    posterior: OutcomePosterior
    loadings: Floats

    @cached_property
    def axis(self) -> Axis:
        model = self.posterior.model
        return axis_of(model, time_column(model, self.posterior.time))

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """On the model's scale: the subjects' mean, and point by component what a score adds."""
        model = self.posterior.model
        samples = self.posterior.samples
        axis = self.axis
        if is_weighted(self.posterior.sampling):
            axis = replace(axis, subject_weights=self.posterior.weights)
        shared, varying = curves.average_rows(model, axis, x)
        whitened = varying @ model.coordinates.to_user
        coefficients = np.append(parameters.coefficients(model, samples).mean(axis=0), 1)
        mean_effects = np.average(samples.subject_means("effect_sums"), 0, self.posterior.weights)
        return shared @ coefficients + whitened @ mean_effects, whitened @ self.loadings

    def responses(self, x: Floats, scores: Floats) -> Floats:
        """Point by row of ``scores``: the expected response of a subject that has those."""
        posterior = self.posterior
        mean, departures = self.at(x)
        predictors = mean[:, None] + departures @ scores.T
        if posterior.model.family.is_plain:
            return np.asarray(predictors)
        draws = evenly(np.arange(len(posterior.samples)), _MAX_DRAWS)
        pooled = posterior.samples.error_variance * posterior.spreads.pooled_error_ratios
        repeated = predictors.repeat(len(draws), axis=1)
        means = curves.mean_responses(
            posterior,
            repeated,
            np.zeros_like(repeated),
            draws=np.tile(draws, len(scores)),
            error_variances=np.tile(pooled[draws], len(scores)),
            weights=weights_along(posterior.model.trend, self.axis, x),
        )
        return np.asarray(means.reshape(len(x), len(scores), -1).mean(axis=2))

    @cached_property
    def _on_grid(self) -> tuple[Floats, Floats, Floats]:
        x = self.axis.grid(_GRID_POINTS)
        mean, departures = self.at(x)
        if len(np.unique(self.axis.values)) < _MIN_TIMES_FOR_SPURT or self.axis.levels is not None:
            mean = np.zeros(len(x))
        return x, mean, departures

    @cached_property
    def kinds(self) -> list[Kind]:
        x, mean, departures = self._on_grid
        nearest = np.searchsorted((x[1:] + x[:-1]) / 2, self.axis.values)
        return kinds_of(x, np.bincount(nearest, minlength=len(x)).astype(float), mean, departures)

    def spurt(self, scores: Floats) -> float:
        """When a subject with these scores changes fastest."""
        x, mean, departures = self._on_grid
        return spurt_time(x, mean, departures @ scores)

    @property
    def squares(self) -> Floats:
        """By component, its part of this outcome's variance between subjects."""
        squares = ((self.posterior.model.coordinates.metric() @ self.loadings) ** 2).sum(axis=0)
        return np.asarray(squares / squares.sum())


@dataclass(frozen=True, eq=False)
class Modes:
    """All that it gives has the signs that the names call for."""

    components: Components

    def require_curves(self) -> None:
        for outcome in self.components.outcomes:
            time_column(outcome.model, outcome.time)

    @cached_property
    def _unsigned(self) -> list[OutcomeModes]:
        return list(map(OutcomeModes, self.components.outcomes, self.components.loadings))

    @cached_property
    def _parts(self) -> Floats:
        """Outcome by component, the share that each outcome holds of it."""
        squares = np.array([each.squares for each in self._unsigned])
        return np.asarray(squares / squares.sum(axis=0))

    @cached_property
    def signs(self) -> Floats:
        leading = self._parts.argmax(axis=0)
        return np.array([self._unsigned[at].kinds[j].sign for j, at in enumerate(leading)])

    @cached_property
    def outcomes(self) -> dict[str, OutcomeModes]:
        return {
            name: OutcomeModes(each.posterior, each.loadings * self.signs)
            for name, each in zip(self.components.posterior.outcomes, self._unsigned, strict=True)
        }

    @property
    def labels(self) -> "pd.Index[str]":
        return pd.Index([f"PC{j + 1}" for j in range(len(self.signs))], name="component")

    @property
    def names(self) -> list[str]:
        if len(self.outcomes) == 1:
            return [kind.name for kind in self._unsigned[0].kinds]
        return [self._name(j) for j in range(len(self.signs))]

    def _name(self, component: int) -> str:
        """Outcomes in which a high score means the opposite come after "against"."""
        by_sign: dict[float, list[str]] = {1.0: [], -1.0: []}
        parts = self._parts[:, component]
        for (name, outcome), part in zip(self.outcomes.items(), parts, strict=True):
            if part >= min(_MIN_SHARE_OF_OUTCOME, parts.max()):
                kind = outcome.kinds[component]
                by_sign[kind.sign].append(f"{kind.name} of {label(name)}")
        return " against ".join(in_words(names) for names in by_sign.values() if names)

    def summary(self, prob: float) -> pd.DataFrame:
        components = self.components
        lower, upper = np.quantile(components.share_draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
        columns = {
            "name": self.names,
            "share": components.shares,
            "share_lower": np.minimum(lower, components.shares),
            "share_upper": np.maximum(upper, components.shares),
            "reliability": components.reliabilities,
        }
        return pd.DataFrame(columns, self.labels)

    @property
    def scores(self) -> Floats:
        return self.components.scores * self.signs

    @property
    def score_covariances(self) -> Floats:
        return self.components.score_covariances * np.outer(self.signs, self.signs)
