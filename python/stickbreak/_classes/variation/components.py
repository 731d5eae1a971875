"""The functional principal components of the subjects' curves, from their drawn effects.

Curves are compared over the visits' own times. Each of several outcomes is scaled to the same
variance between subjects.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior

_MAX_DRAWS = 400
# Fewer draws are read where they would hold more effects than this, but no fewer than so many.
_MAX_EFFECTS = 20_000_000
_MIN_DRAWS = 20
# The leading components are kept until they have this share of the variance.
_ENOUGH_SHARE = 0.99
# So many are kept if the model has them, and at most so many.
_MIN_COMPONENTS = 3
_MAX_COMPONENTS = 6
# A smaller share of the variance is only rounding.
_NEGLIGIBLE_SHARE = 1e-7


@dataclass(frozen=True, eq=False)
class Components:
    """A true score has the mean 0 and the variance 1. Its sign is the eigenvector's."""

    posterior: Posterior

    def __post_init__(self) -> None:
        self.posterior.model.require_data("variation")
        for outcome in self.outcomes:
            outcome.group("variation")

    @property
    def outcomes(self) -> list[OutcomePosterior]:
        return list(self.posterior.outcomes.values())

    @property
    def ids(self) -> "pd.Index[int]":
        return self.posterior.first.group("variation").subjects.ids

    @cached_property
    def _shares(self) -> Floats:
        """Each subject's share of the population."""
        weights = self.posterior.first.weights
        return np.asarray(weights / weights.sum())

    @cached_property
    def _effects(self) -> list[Floats]:
        """For each outcome, draw by subject by effect, around the subjects' mean."""
        stored = [outcome.samples.first.effects for outcome in self.outcomes]
        size = sum(effects[0].size for effects in stored)
        count = int(np.clip(_MAX_EFFECTS // size, _MIN_DRAWS, _MAX_DRAWS))
        drawn = [evenly(effects, count).astype(float) for effects in stored]
        return [effects - (self._shares @ effects)[:, None] for effects in drawn]

    @cached_property
    def _metric(self) -> Floats:
        """From all outcomes' effects to coordinates in which squares add up to shares."""
        blocks = []
        for outcome, effects in zip(self.outcomes, self._effects, strict=True):
            metric = outcome.model.coordinates.metric()
            variance = np.mean(self._shares @ (effects @ metric.T) ** 2) * len(metric)
            if variance <= _NEGLIGIBLE_SHARE**2:
                raise InputError(
                    "the subjects' curves are all alike in this fit, so there is no variation to "
                    "describe. Give them random effects, as in (1 + t | id)."
                )
            blocks.append(metric[None] / np.sqrt(variance * len(self.outcomes)))
        return np.asarray(block_diagonal(blocks)[0])

    @cached_property
    def _covariances(self) -> tuple[Floats, Floats]:
        """Of the effects: over all draws, and in each with Rubin's (1981) random weights on the
        subjects or their sites, which adds the uncertainty of having only a sample of them.
        """
        effects = np.concatenate(self._effects, axis=2)
        n_draws, n_subjects, _ = effects.shape
        design = self.posterior.model.sampling
        units = np.arange(n_subjects) if design is None else design.units
        of_units = np.random.default_rng(0).dirichlet(np.ones(units.max() + 1), n_draws)
        weights = (of_units[:, units] * self._shares)[..., None]
        weights /= weights.sum(axis=1, keepdims=True)
        overall = ((self._shares[:, None] * effects).mT @ effects).mean(axis=0)
        return overall, (weights * effects).mT @ effects

    @cached_property
    def _eigen(self) -> tuple[Floats, Floats]:
        """The kept components' shares, and their directions as columns."""
        values, vectors = np.linalg.eigh(self._metric @ self._covariances[0] @ self._metric.T)
        shares = values[::-1]
        count = int(np.searchsorted(shares.cumsum(), _ENOUGH_SHARE)) + 1
        count = min(
            max(count, _MIN_COMPONENTS), _MAX_COMPONENTS, (shares > _NEGLIGIBLE_SHARE).sum()
        )
        return shares[:count], vectors[:, ::-1][:, :count]

    @property
    def shares(self) -> Floats:
        return self._eigen[0]

    @cached_property
    def _to_scores(self) -> Floats:
        """Effect by component."""
        shares, directions = self._eigen
        return np.asarray(self._metric.T @ directions / np.sqrt(shares))

    @cached_property
    def loadings(self) -> list[Floats]:
        """For each outcome, effect by component: the effects of a subject whose score is 1."""
        widths = [effects.shape[2] for effects in self._effects]
        return np.vsplit(self._covariances[0] @ self._to_scores, np.cumsum(widths)[:-1])

    @cached_property
    def scores(self) -> Floats:
        """Subject by component, the posterior means."""
        means = np.hstack([each.samples.subject_means("effect_sums") for each in self.outcomes])
        return np.asarray((means - self._shares @ means) @ self._to_scores)

    @cached_property
    def score_covariances(self) -> Floats:
        """By subject, that of its scores in the posterior."""
        drawn = (np.concatenate(self._effects, axis=2) @ self._to_scores).swapaxes(0, 1)
        errors = drawn - self.scores[:, None]
        return np.asarray(errors.mT @ errors / errors.shape[1])

    @property
    def reliabilities(self) -> Floats:
        """The share of each score's variance that the visits reveal."""
        return np.asarray(np.minimum(self._shares @ self.scores**2, 1))

    @property
    def share_draws(self) -> Floats:
        values = np.linalg.eigvalsh(self._metric @ self._covariances[1] @ self._metric.T)[:, ::-1]
        return np.asarray((values / values.sum(axis=1, keepdims=True))[:, : len(self.shares)])
