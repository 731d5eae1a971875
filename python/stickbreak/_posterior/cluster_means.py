"""The clusters' means of an outside variable z, allowing for misclassification.

They come from the regression ``E[z | data] = Σ_k P[i, k] μ_k + γ' E[b | data]``, where P has the
probabilities of membership and b is a subject's departure from its cluster's centre. Most variables
hardly follow b, so γ is shrunk by empirical Bayes. The errors are those without shrinkage.
"""

from dataclasses import dataclass, replace

import numpy as np

from stickbreak._base.intervals import critical_value
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Labels, Mask
from stickbreak._posterior.partitions import Partitions

# The drawn partitions that the clusters' own uncertainty is judged by.
_MAX_DRAWS = 400
# Fewer draws are taken where their labels would number more than this.
_MAX_LABELS = 5_000_000
# However many the subjects are.
_MIN_DRAWS = 20
# Each own effect that the regression allows for needs so many subjects.
_SUBJECTS_PER_EFFECT = 20
# Along a direction with less than this share of the points' spread, subjects have no own effect.
_MIN_SPREAD_SHARE = 0.05
# A cluster whose members have this mean probability is as good as known.
_SURE_PROBABILITY = 0.99


@dataclass(frozen=True)
class Membership:
    """``drawn`` has the subjects' clusters by draw. ``atoms`` has the clusters' centres among the
    ``points``, unless those were observed.
    """

    probabilities: Floats
    drawn: Labels
    points: Floats
    atoms: Floats | None

    @classmethod
    def of(cls, partitions: Partitions, owners: Labels, probabilities: Floats) -> "Membership":
        """``owners`` has the cluster of each drawn one."""
        count = np.clip(_MAX_LABELS // len(probabilities), _MIN_DRAWS, _MAX_DRAWS)
        draws = evenly(np.arange(len(partitions.labels)), int(count))
        drawn = owners[partitions.starts[draws, None] + partitions.labels[draws]]
        atoms = None
        if partitions.metric is not None:
            shares = np.eye(probabilities.shape[1])[owners] * partitions.weights[:, None]
            shares /= np.maximum(shares.sum(axis=0), 1e-300)
            atoms = shares.T @ partitions.atoms @ partitions.metric.T
        return cls(probabilities, drawn, partitions.points, atoms)

    def with_fixed(self, labels: Labels, is_fixed: Mask) -> "Membership":
        """Each cluster that ``is_fixed`` has just the subjects that the ``labels`` give it."""
        others = self.probabilities * ~is_fixed
        totals = others.sum(axis=1, keepdims=True)
        is_known = is_fixed[labels] | (totals[:, 0] == 0)
        certain = np.eye(len(is_fixed))[labels]
        probabilities = np.where(is_known[:, None], certain, others / np.maximum(totals, 1e-300))
        drawn = np.where(is_known | is_fixed[self.drawn], labels, self.drawn)
        return replace(self, probabilities=probabilities, drawn=drawn)

    def means(self, values: Floats, prob: float) -> Floats:
        """By cluster: the mean of the ``values`` that are not NaN, its error and its interval."""
        used = ~np.isnan(values)
        z = values[used]
        probabilities = self.probabilities[used]
        probabilities = probabilities * (probabilities.sum(axis=0) >= 0.5)
        sizes = np.maximum(probabilities.sum(axis=0), 0.5)
        among_used = Membership(probabilities, self.drawn[:, used], self.points[used], self.atoms)
        means, variances = among_used._regression(z - z.mean(), sizes)
        means = np.clip(z.mean() + means, z.min(), z.max())
        has_scatter = sizes >= 1.5
        errors = np.where(has_scatter, np.sqrt(variances), z.std())
        lower, upper = _interval(z, means, errors, sizes, prob)
        lower[~has_scatter], upper[~has_scatter] = z.min(), z.max()
        table = np.column_stack([means, errors, lower, upper])
        # A rounding error in place of 0 would put its whole column in scientific notation.
        return np.where(np.abs(table) < 1e-12 * z.std(), 0.0, table)

    def _centres(self, sizes: Floats) -> Floats:
        centres: Floats = self.probabilities.T @ self.points / sizes[:, None]
        if self.atoms is not None:
            # A posterior mean is drawn towards the clusters that the subject may not be in.
            is_unsure = (self.probabilities**2).sum(axis=0) < _SURE_PROBABILITY * sizes
            centres[is_unsure] = self.atoms[is_unsure]
        return centres

    def _regression(self, z: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """The clusters' means, and the variances of those estimates."""
        probabilities = self.probabilities
        points = self.points
        k = len(sizes)
        centres = self._centres(sizes)
        departures = points - probabilities @ centres
        _, spreads, axes = np.linalg.svd(departures, full_matrices=False)
        varies = spreads > _MIN_SPREAD_SHARE * np.linalg.norm(points - points.mean(axis=0))
        axes = (axes[varies] / spreads[varies, None])[: len(z) // _SUBJECTS_PER_EFFECT]

        x = np.hstack([probabilities, departures @ axes.T])
        weights = np.linalg.pinv(x, rcond=1e-10)
        coefficients = weights @ z
        means, slopes = np.split(coefficients, [k])
        leverages = np.einsum("ij,ji->i", x, weights)
        squares = (z - x @ coefficients) ** 2 / np.maximum(1 - leverages, 1e-10)
        variances = weights[:k] ** 2 @ squares
        # Subject by cluster: what its own effects would add to z there.
        at_centres = centres @ axes.T @ slopes
        own = (points @ axes.T @ slopes)[:, None] - at_centres
        variances += (probabilities * own**2).sum(axis=0) / sizes**2

        # Drawn labels err with the clusters' parameters, and at random, which residuals show too.
        intercepts = (means - at_centres)[self.drawn]
        of_members = np.column_stack([(self.drawn == h) @ own[:, h] for h in range(k)]) / sizes
        by_draw = intercepts @ weights[:k].T - of_members
        by_sampling = weights[:k] ** 2 @ intercepts.var(axis=0)
        variances += np.maximum(by_draw.var(axis=0) - by_sampling, 0)

        plain = np.linalg.lstsq(probabilities, z, rcond=1e-10)[0]
        explained = ((x @ coefficients - probabilities @ plain) ** 2).sum()
        by_noise = len(slopes) * squares.mean()
        kept = 1 - by_noise / explained if explained > by_noise else 0.0
        return plain + kept * (means - plain), variances


def _interval(z: Floats, means: Floats, errors: Floats, sizes: Floats, prob: float) -> Floats:
    """Student's. That of a share also covers Wilson's, which has a width where all are alike."""
    critical = critical_value(prob, np.maximum(sizes - 1, 1))
    sides = np.array([[-1], [1]])
    ends = means + sides * critical * errors
    if np.isin(z, (0, 1)).all():
        pull = critical**2 / sizes
        reach = np.sqrt(pull * (means * (1 - means) + pull / 4))
        wilson = (means + pull / 2 + sides * reach) / (1 + pull)
        ends = sides * np.maximum(sides * ends, sides * wilson)
    return np.asarray(np.clip(ends, z.min(), z.max()))
