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
    """Of the first group term. A row of ``spreads`` has the ratio of σ², then τ², then Σ.

    Where the subjects have scales, each variance is that at their mean scale.
    """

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

    @property
    def _has_scales(self) -> bool:
        return self.model.specification.has_scales

    @cached_property
    def mean_scales(self) -> Floats:
        return self._drawn.mean_scale if self._has_scales else np.ones(len(self.samples))

    def _draw_of_each_cluster(self, draws: Integers) -> Integers:
        return np.repeat(draws, self._drawn.n_clusters[draws])

    @cached_property
    def _starts(self) -> Integers:
        return starts_of(self._drawn.n_clusters)

    @cached_property
    def _pooled(self) -> Floats:
        """By draw, the clusters' mean, weighted by their shares."""
        weights = self._drawn.weights[:, None] + np.finfo(float).tiny
        totals = np.add.reduceat(weights * self._drawn.spreads, self._starts)
        return np.asarray(totals / np.add.reduceat(weights, self._starts))

    def _covariances(self, rows: Floats, draws: Integers) -> Floats:
        """``draws`` has that of each row."""
        group = self.model.design.groups[0]
        covs = np.zeros((len(rows), len(group.columns), len(group.columns)))
        if (part := group.by_subject) is None:
            return covs
        size = len(part.effects)
        covs[:, part.places, part.places] = rows[:, 2:].reshape(len(rows), size, size)
        if self.model.specification.learns_curves:
            loadings = self._drawn.curve_loadings[draws].reshape(len(rows), -1, part.penalised)
            of_splines = rows[:, 1, None, None] * loadings @ loadings.transpose(0, 2, 1)
            covs[:, part.all_places, part.all_places] += of_splines
        else:
            spline_effects = np.arange(len(group.columns))[part.penalised_places]
            covs[:, spline_effects, spline_effects] = rows[:, 1:2]
        return covs

    @property
    def pooled_error_ratios(self) -> Floats:
        return self.mean_scales * self._pooled[:, 0] if self.vary else self.mean_scales

    @property
    def pooled_covariances(self) -> Floats:
        covs = self._drawn.within_cov
        if self.vary:
            covs = self._covariances(self._pooled, np.arange(len(covs)))
        return self.mean_scales[:, None, None] * covs

    def covariances(self, draws: Integers) -> Floats:
        """Of each cluster in some draws, which must be rising."""
        of_each = self._draw_of_each_cluster(draws)
        if self.vary:
            covs = self._covariances(self._drawn.spreads[self._drawn.clusters_of(draws)], of_each)
        else:
            covs = self._drawn.within_cov[of_each]
        return self.mean_scales[of_each, None, None] * covs

    def error_variances(self, draws: Integers) -> Floats:
        """Of each cluster in some draws, which must be rising."""
        of_each = self._draw_of_each_cluster(draws)
        centres = self.samples.error_variance[of_each] * self.mean_scales[of_each]
        if not self.vary:
            return centres
        return np.asarray(centres * self._drawn.spreads[self._drawn.clusters_of(draws), 0])

    def error_ratios_of(self, subjects: Integers, draws: Integers) -> Floats:
        """Stored draw by fitted subject, with its own scale."""
        ratios = np.ones((len(draws), len(subjects)))
        if self.vary:
            labels = self.samples.stored_labels(draws, subjects)
            ratios *= self._drawn.spreads[self._starts[draws, None] + labels, 0]
        if self._has_scales:
            ratios *= self._drawn.scales[np.ix_(self.samples.places_among_stored(draws), subjects)]
        return ratios

    def relative_sigmas(self) -> Floats | None:
        """Roughly each subject's σ over the centre's, if they differ in that."""
        if not self.model.specification.subjects_differ_in_sigma:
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
        covariances = self.covariances(draws)
        variances = np.einsum("ij,hjk,ik->ih", to_user, covariances, to_user)
        named |= {f"sd({name})": (means[j], variances[j]) for j, name in enumerate(part.effects)}
        if part.penalised:
            curves = model.coordinates.scale * model.coordinates.metric()[:, part.penalised_places]
            of_splines = covariances[:, part.penalised_places, part.penalised_places]
            named[f"sd({part.smooth})"] = zeros, np.tensordot(of_splines, curves.T @ curves)
        return named

    def collapse_warning(self) -> str | None:
        if not self.has_sigmas:
            return None
        min_ratios = np.minimum.reduceat(self._drawn.spreads[:, 0], self._starts)
        if np.median(min_ratios / self._pooled[:, 0]) > _COLLAPSED**2:
            return None
        return (
            "one cluster's sigma is nearly 0: its subjects' values hardly vary, as at a floor or "
            "where a value was carried forward, and they outweigh all others in the common curve. "
            "Check those subjects in clusters(), or pass sigma='shared'."
        )
