"""The spread of each drawn cluster, and of the whole population, in the sampler's coordinates."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stickbreak._base.spacing import starts_of
from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.sample.samples import Samples, TermDraws

# The share of the pooled σ below which a cluster's has collapsed.
_COLLAPSED = 0.03
# About so many draws give a median that is good enough to scale residuals.
_ROUGH_DRAWS = 20


@dataclass(frozen=True)
class SpreadDraws:
    """Of the first group term. A row of ``spreads`` has the ratio of σ², then τ², then Σ."""

    model: Model
    samples: Samples

    @property
    def _drawn(self) -> TermDraws:
        return self.samples.first

    @property
    def vary(self) -> bool:
        return self.model.specification.spreads.vary

    @property
    def has_sigmas(self) -> bool:
        return self.model.specification.spreads.error_shape is not None

    @cached_property
    def _starts(self) -> Integers:
        return starts_of(self._drawn.n_clusters)

    @cached_property
    def _pooled(self) -> Floats:
        """By draw, the clusters' mean, weighted by their shares."""
        weights = self._drawn.weights[:, None] + np.finfo(float).tiny
        totals = np.add.reduceat(weights * self._drawn.spreads, self._starts)
        return np.asarray(totals / np.add.reduceat(weights, self._starts))

    def _covariances(self, rows: Floats) -> Floats:
        group = self.model.design.groups[0]
        covs = np.zeros((len(rows), len(group.columns), len(group.columns)))
        if (part := group.by_subject) is not None:
            size = len(part.effects)
            covs[:, part.places, part.places] = rows[:, 2:].reshape(len(rows), size, size)
            spline_effects = np.arange(len(group.columns))[part.penalised_places]
            covs[:, spline_effects, spline_effects] = rows[:, 1:2]
        return covs

    @property
    def pooled_error_ratios(self) -> Floats:
        return self._pooled[:, 0] if self.vary else np.ones(len(self.samples))

    @property
    def pooled_covariances(self) -> Floats:
        return self._covariances(self._pooled) if self.vary else self._drawn.within_cov

    def covariances(self, draws: Integers) -> Floats:
        """Of each cluster in some draws, which must be rising."""
        if self.vary:
            return self._covariances(self._drawn.spreads[self._drawn.clusters_of(draws)])
        return np.repeat(self._drawn.within_cov[draws], self._drawn.n_clusters[draws], axis=0)

    def error_variances(self, draws: Integers) -> Floats:
        """Of each cluster in some draws, which must be rising."""
        centres = np.repeat(self.samples.error_variance[draws], self._drawn.n_clusters[draws])
        if not self.vary:
            return centres
        return np.asarray(centres * self._drawn.spreads[self._drawn.clusters_of(draws), 0])

    def error_ratios_of(self, subjects: Integers, draws: Integers) -> Floats:
        """Stored draw by fitted subject."""
        labels = self.samples.stored_labels(draws, subjects)
        return np.asarray(self._drawn.spreads[self._starts[draws, None] + labels, 0])

    def relative_sigmas(self) -> Floats | None:
        """Roughly each subject's σ over the centre's, if clusters differ in that."""
        if not self.has_sigmas:
            return None
        stored = self.samples.stored
        draws = stored[:: math.ceil(len(stored) / _ROUGH_DRAWS)]
        ratios = self.error_ratios_of(np.arange(self.model.n_subjects), draws)
        return np.asarray(np.sqrt(np.median(ratios, axis=0)))

    def moments(self, draws: Integers) -> dict[str, tuple[Floats, Floats]]:
        """Each cluster's means and variances in some draws, in the data's units: of what clusters
        differ in by their spread, under the name of its standard deviation.
        """
        model = self.model
        listed = self._drawn.clusters_of(draws)
        zeros = np.zeros(listed.sum())
        named = {}
        if self.has_sigmas:
            named["sigma"] = zeros, model.coordinates.error_scale**2 * self.error_variances(draws)
        part = model.design.groups[0].by_subject
        if model.specification.spreads.covariance_df is None or part is None:
            return named
        to_user = model.to_effects(part.effects)
        means = to_user @ self._drawn.atoms[listed].T
        variances = np.einsum("ij,hjk,ik->ih", to_user, self.covariances(draws), to_user)
        named |= {f"sd({name})": (means[j], variances[j]) for j, name in enumerate(part.effects)}
        if part.penalised:
            curves = model.coordinates.scale * model.coordinates.metric()[:, part.penalised_places]
            named[f"sd({part.smooth})"] = zeros, (curves**2).sum() * self._drawn.spreads[listed, 1]
        return named

    def collapse_warning(self) -> str | None:
        if not self.has_sigmas:
            return None
        min_ratios = np.minimum.reduceat(self._drawn.spreads[:, 0], self._starts)
        if np.median(min_ratios / self.pooled_error_ratios) > _COLLAPSED**2:
            return None
        return (
            "one cluster's sigma is nearly 0: its subjects' values hardly vary, as at a floor or "
            "where a value was carried forward, and they outweigh all others in the common curve. "
            "Check those subjects in clusters(), or pass sigma='shared'."
        )
