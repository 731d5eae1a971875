"""The drawn clusters of one outcome, as far as a subject's visits can resolve them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

from stickbreak import _core
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._mixed.posterior.outcome import OutcomePosterior


@dataclass(frozen=True)
class OutcomeClusters:
    """As the core's struct of this name explains."""

    sizes: Labels
    atoms: Floats
    covariances: Floats
    metric: Floats
    visits: float
    row_noise: float


@dataclass(frozen=True)
class Separability:
    posterior: OutcomePosterior
    draws: Integers

    @cached_property
    def _clusters(self) -> OutcomeClusters:
        model = self.posterior.model
        samples = self.posterior.samples
        spreads = self.posterior.spreads
        listed = samples.first.clusters_of(self.draws)
        pooled_variances = samples.error_variance * spreads.pooled_error_ratios
        return OutcomeClusters(
            sizes=samples.first.sizes[listed],
            atoms=samples.first.atoms[listed],
            covariances=spreads.covariances(self.draws),
            metric=model.coordinates.metric(),
            visits=model.observations.n_used / model.n_subjects,
            row_noise=model.row_noise(pooled_variances, samples.shape),
        )

    def peaked_effects(self) -> list[str]:
        """By their posterior mean densities, which are those that ``plot_effects`` draws."""
        part = self.posterior.group("classes").by_subject
        if part is None:
            return []
        to_user = self.posterior.model.to_effects(part.effects)
        return list(compress(part.effects, _core.peaked_effects(self._clusters, to_user)))

    def lacks_information(self) -> bool:
        between = self.posterior.samples.first.measure_cov
        totals = self.posterior.spreads.pooled_covariances + between
        return _core.lacks_information(self._clusters, totals)
