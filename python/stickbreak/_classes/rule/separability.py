"""The drawn clusters of one outcome, as far as a subject's visits can resolve them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.posterior.outcome import OutcomePosterior

# The subjects' variance over that of the errors in their own estimates. Below the first, not even
# two separate points would count as distinct. Below the second, given visits enough to see that,
# the subjects hardly differ.
_LEAST_SIGNAL, _NO_SIGNAL, _ENOUGH_VISITS = 2.0, 0.25, 4
# The share of the errors' variance that blurs an effect whose spread within clusters is estimated.
_BLUR = 0.1
# A second peak shows in a figure if it has this share of the first's height, and the density
# between them falls to this share of its own.
_PLAIN_PEAK, _PLAIN_DIP = 0.15, 0.8


@dataclass(frozen=True)
class Separability:
    posterior: OutcomePosterior
    draws: Integers

    @cached_property
    def _visits(self) -> float:
        return self.posterior.model.observations.n_used / self.posterior.model.n_subjects

    @cached_property
    def _row_noise(self) -> float:
        model, samples = self.posterior.model, self.posterior.samples
        ratios = self.posterior.spreads.pooled_error_ratios
        return model.row_noise(samples.error_variance * ratios, samples.shape)

    def normals(self) -> tuple[Floats, Floats]:
        """Each cluster's mean and covariance, as one subject's visits can resolve them."""
        posterior, part = self.posterior, self.posterior.group("classes").by_subject
        model, first, spreads = posterior.model, posterior.samples.first, posterior.spreads
        metric = model.coordinates.metric()
        means = first.atoms[first.clusters_of(self.draws)] @ metric.T
        noise = np.full(len(means), self._row_noise)
        if spreads.has_sigmas:
            noise = spreads.error_variances(self.draws)
        # In other directions the model makes a cluster too narrow, which would show as a gap.
        blur = np.ones(len(metric))
        blur[part.places if part else slice(0)] = _BLUR
        covariances = metric @ spreads.covariances(self.draws) @ metric.T
        covariances += noise[:, None, None] * np.diag(blur / self._visits)
        if spreads.has_sigmas:
            # A subject's own log σ² is one more coordinate.
            means = np.column_stack([means, np.log(noise)])
            covariances = np.pad(covariances, ((0, 0), (0, 1), (0, 1)))
            covariances[:, -1, -1] = 2 / max(self._visits - (blur < 1).sum(), 1)
        return means, covariances

    def peaked_effects(self) -> list[str]:
        """By their posterior mean densities, which are those that ``plot_effects`` draws."""
        posterior, part = self.posterior, self.posterior.group("classes").by_subject
        if part is None:
            return []
        first, to_user = posterior.samples.first, posterior.model.to_effects(part.effects)
        listed = first.clusters_of(self.draws)
        means, sizes = to_user @ first.atoms[listed].T, first.sizes[listed]
        variances = np.einsum(
            "ij,hjk,ik->ih", to_user, posterior.spreads.covariances(self.draws), to_user
        )
        totals = (
            np.average(means**2 + variances, axis=1, weights=sizes)[:, None] + np.finfo(float).tiny
        )
        means, variances = means / np.sqrt(totals), variances / totals + 0.01
        gaps = np.linspace(-3, 3, 121)[:, None, None] - means
        density = (sizes * np.exp(-0.5 * gaps**2 / variances) / np.sqrt(variances)).sum(axis=2)
        lower_peak = np.minimum(
            np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        )
        is_dip = (density < _PLAIN_DIP * lower_peak) & (
            lower_peak > _PLAIN_PEAK * density.max(axis=0)
        )
        return [name for name, dips in zip(part.effects, is_dip.T, strict=True) if dips.any()]

    def lacks_information(self) -> bool:
        posterior, metric = self.posterior, self.posterior.model.coordinates.metric()
        total = posterior.spreads.pooled_covariances + posterior.samples.first.measure_cov
        variance = np.linalg.eigvalsh(metric @ np.median(total, axis=0) @ metric.T)[-1]
        signal = variance * self._visits / max(self._row_noise, np.finfo(float).tiny)
        hardly_differ = signal < _NO_SIGNAL and self._visits >= _ENOUGH_VISITS
        return bool(signal < _LEAST_SIGNAL and not hardly_differ)
