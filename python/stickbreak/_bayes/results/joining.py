"""Each draw's clusters joined into classes, and the verdict that the draws give together."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stickbreak import _core
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers, Labels, Mask
from stickbreak._bayes.results.pointwise import left_out_memberships
from stickbreak._bayes.results.posterior import Posterior
from stickbreak._files import saved
from stickbreak._posterior.partitions import Partitions

# The joining reads so many draws, or fewer where they have more clusters than this in all.
_DRAWS, _LEAST_DRAWS, _MOST_CLUSTERS = 200, 40, 5000
_MOST_SUBJECTS = 2500
# What concerns every subject reads fewer draws where they would hold more labels than this.
_MOST_LABELS, _LEAST_LABELLED_DRAWS = 20_000_000, 10
# The search for the classes' members starts from so many of the draws.
_STARTS = 3
# A class needs so many subjects, and this share of them. Of very few subjects, the last will do.
_CLASS_SIZE, _CLASS_SHARE, _SHARE_OF_FEW = 8, 0.005, 0.2
# Classes that the user asks for should each have this share.
_USEFUL_SHARE = 0.05
# The share of the draws that must agree on whether there are several classes.
_MAJORITY = 2 / 3
# One cluster describes the subjects if it holds this share of them, in the second of the draws.
_NEARLY_ALL, _PLAUSIBLE = 0.9, 0.1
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
class DrawnClusters:
    """As the core's struct of this name explains."""

    n_clusters: Labels
    sizes: Labels
    means: Floats
    covariances: Floats
    atoms: Floats
    probabilities: Floats
    counts: Floats
    informations: Floats
    score_products: Floats


class DrawnClasses(NamedTuple):
    """The first two are by drawn cluster, and the last by draw."""

    classes: Labels
    is_unusual: Mask
    counts: Labels


@saved("bayes.finding", "verdict count_probabilities lacks_information peaked")
@dataclass(frozen=True)
class Finding:
    """``count_probabilities`` is the posterior of one class, two classes and so on.

    ``peaked`` names the effects whose density has several peaks.
    """

    verdict: str
    count_probabilities: Floats
    lacks_information: bool
    peaked: list[str]

    @property
    def k(self) -> int:
        return int(self.count_probabilities[1:].argmax()) + 2 if self.verdict == "classes" else 1


class Joining:
    def __init__(self, posterior: Posterior) -> None:
        posterior.mixture()
        self.posterior, samples, n = posterior, posterior.samples, posterior.model.n_subjects
        affordable = int(_MOST_CLUSTERS / samples.first.n_clusters.mean())
        # Among the stored draws.
        self.places = evenly(
            np.arange(len(samples.stored)), min(max(affordable, _LEAST_DRAWS), _DRAWS)
        )
        self.draws = samples.stored[self.places]
        self.least_size = max(min(_CLASS_SIZE, max(_SHARE_OF_FEW * n, 3)), _CLASS_SHARE * n)

    @cached_property
    def clusters(self) -> DrawnClusters:
        model, samples = self.posterior.model, self.posterior.samples
        # A known correlation matrix ties all rows together.
        is_whole = model.errors is not None and model.errors.matrix is not None
        shuffled = np.random.default_rng(0).permutation(model.n_subjects)
        subjects = np.sort(shuffled[: None if is_whole else _MOST_SUBJECTS])
        return DrawnClusters(
            samples.first.n_clusters[self.draws],
            samples.first.sizes[samples.first.clusters_of(self.draws)],
            *self._normals(),
            samples.first.atoms[samples.first.clusters_of(self.draws)],
            *left_out_memberships(model, samples, self.draws, subjects, self.posterior.threads),
        )

    @cached_property
    def _visits(self) -> float:
        return self.posterior.model.observations.n_used / self.posterior.model.n_subjects

    @cached_property
    def _row_noise(self) -> float:
        model, samples = self.posterior.model, self.posterior.samples
        ratios = self.posterior.spreads.pooled_error_ratios
        return model.row_noise(samples.error_variance * ratios, samples.shape)

    def _normals(self) -> tuple[Floats, Floats]:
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

    def _join(self, wanted: tuple[int, float] | None) -> DrawnClasses:
        threads = self.posterior.threads
        return DrawnClasses(*_core.join_clusters(self.clusters, self.least_size, wanted, threads))

    @cached_property
    def distinct(self) -> DrawnClasses:
        return self._join(None)

    def stopped_at(self, k: int) -> DrawnClasses | None:
        """None unless most draws have so many sets of clusters."""
        useful = max(self.least_size, _USEFUL_SHARE * self.posterior.model.n_subjects)
        attempts = (self._join((k, size)) for size in (useful, self.least_size))
        return next((drawn for drawn in attempts if (drawn.counts == k).mean() >= 0.5), None)

    @cached_property
    def finding(self) -> Finding:
        probabilities = np.bincount(self.distinct.counts)[1:] / len(self.draws)
        lacks_information, peaked = self._lacks_information(), self._peaked_effects()
        if probabilities[0] <= 1 - _MAJORITY:
            verdict = "classes"
        elif probabilities[0] < _MAJORITY or lacks_information:
            verdict = "cannot tell"
        else:
            largest = np.maximum.reduceat(self.clusters.sizes, self._starts)
            suffices = (largest >= _NEARLY_ALL * self.posterior.model.n_subjects).mean()
            verdict = "one population" if suffices >= _PLAUSIBLE and not peaked else "continuum"
        return Finding(verdict, probabilities, lacks_information, peaked)

    def _peaked_effects(self) -> list[str]:
        """By their posterior mean densities, which are those that ``plot_effects`` draws."""
        posterior, part = self.posterior, self.posterior.group("classes").by_subject
        if part is None:
            return []
        first, to_user = posterior.samples.first, posterior.model.to_effects(part.effects)
        means, sizes = to_user @ first.atoms[first.clusters_of(self.draws)].T, self.clusters.sizes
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

    def _lacks_information(self) -> bool:
        posterior, metric = self.posterior, self.posterior.model.coordinates.metric()
        total = posterior.spreads.pooled_covariances + posterior.samples.first.measure_cov
        variance = np.linalg.eigvalsh(metric @ np.median(total, axis=0) @ metric.T)[-1]
        signal = variance * self._visits / max(self._row_noise, np.finfo(float).tiny)
        hardly_differ = signal < _NO_SIGNAL and self._visits >= _ENOUGH_VISITS
        too_few = posterior.model.n_subjects < 2 * self.least_size
        return bool((signal < _LEAST_SIGNAL and not hardly_differ) or too_few)

    @cached_property
    def _starts(self) -> Integers:
        counts = self.clusters.n_clusters.astype(np.intp)
        return np.cumsum(counts) - counts

    def _listed(self, chosen: Mask | slice = slice(None)) -> Integers:
        """Draw by subject: its cluster among those of all draws."""
        most = max(_MOST_LABELS // self.posterior.model.n_subjects, _LEAST_LABELLED_DRAWS)
        some = evenly(np.arange(len(self.draws))[chosen], most)
        return self._starts[some, None] + self.posterior.partitions.labels[self.places[some]]

    def partition(self, drawn: DrawnClasses, k: int) -> tuple[Labels, Mask]:
        """Each subject's likeliest of k classes at even odds, and whether it is mostly unusual."""
        is_unusual = drawn.is_unusual[self._listed()].mean(axis=0) > 0.5
        if k == 1:
            return np.zeros(len(is_unusual), np.uint32), is_unusual
        labels = drawn.classes[self._listed(drawn.counts == k)]
        partitions = replace(
            self.posterior.partitions,
            labels=labels,
            n_clusters=np.full(len(labels), k),
            atoms=np.empty((k * len(labels), 0)),
            weights=np.ones(k * len(labels)),
        )
        starts = (
            partitions.relabelled(start, at_even_odds=True) for start in evenly(labels, _STARTS)
        )
        return max(starts, key=lambda start: _agreement(partitions, start)), is_unusual

    def overlapping(self, labels: Labels, k: int) -> list[tuple[int, int]]:
        """The pairs of the first k labels whose members mostly share a class, in most draws."""
        classes, is_unusual, counts = self.distinct
        # A set that is too small to be a class is still apart from all others.
        ranks = np.arange(len(classes)) - np.repeat(self._starts, self.clusters.n_clusters)
        joined = np.where(is_unusual, counts.max() + ranks, classes)[self._listed()]
        width, n_labels = int(joined.max()) + 1, int(labels.max()) + 1
        cells = (np.arange(len(joined))[:, None] * n_labels + labels) * width + joined
        table = np.bincount(cells.ravel(), minlength=len(joined) * n_labels * width)
        homes = table.reshape(len(joined), n_labels, width)[:, :k].argmax(axis=2)
        together = (homes[:, :, None] == homes[:, None]).mean(axis=0) > 1 - _MAJORITY
        return [(a, b) for a, b in np.argwhere(np.triu(together, 1)).tolist()]


def _agreement(partitions: Partitions, labels: Labels) -> float:
    """The sum, over the classes, of their members' mean probability of being in them."""
    sure = partitions.match(labels, one_to_one=True).probabilities[np.arange(len(labels)), labels]
    return float((np.bincount(labels, sure) / np.bincount(labels)).sum())
