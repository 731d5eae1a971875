"""The mean and covariance of normal data under independent priors, which has no closed form."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import numbers_in, seed_or_fresh
from stickbreak._base.exceptions import ConvergenceWarning, InputError, PendingWarning
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._posterior.chains import Chains
from stickbreak._posterior.sampling import Settings
from stickbreak.conjugate._exact import ExactPosterior
from stickbreak.conjugate._marginals import Marginal, cell_widths, tabulated
from stickbreak.conjugate._moments import Moments, log_normal
from stickbreak.random import Generator

_GIBBS = Settings(chains=4, warmup=500, draws=5000, thin=1, threads=1, seed=0, subject_stride=1)
# Of a grid over the log variance, or over the mean.
_GRID_POINTS = 4001
# Of the histogram that stands for the density of some draws.
_HISTOGRAM_BINS = 50
# Densities of points by components that are held at once.
_BATCH_SIZE = 2**22


@dataclass(frozen=True)
class GibbsModel:
    """For the core: around the prior's mean, with the data added to ``df`` and ``scale``."""

    count: float
    mean: Floats
    precision: Floats
    df: float
    scale: Floats


@dataclass(frozen=True)
class NormalMixture:
    """A distribution with SciPy's ``mean``, ``pdf`` and ``rvs``."""

    _weights: Floats
    _means: Floats
    _covs: Floats

    def mean(self) -> Any:
        return np.squeeze(self._weights @ self._means)[()]

    def pdf(self, x: Any) -> Any:
        points = numbers_in("x", x)
        d = self._means.shape[1]
        if d > 1 and points.shape[-1:] != (d,):
            raise InputError(f"x must have {d} columns, but its shape is {points.shape}.")

        rows = points.reshape(-1, d)
        shape = points.shape[: -1 if d > 1 else None]
        batches = np.array_split(rows, 1 + len(rows) * len(self._weights) // _BATCH_SIZE)
        logs = (_core.log_normal_densities(batch, self._means, self._covs) for batch in batches)
        return np.concatenate([np.exp(each) @ self._weights for each in logs]).reshape(shape)[()]

    def rvs(self, size: int = 1, random_state: Any = None) -> Floats:
        seed = int(np.random.default_rng(random_state).integers(2**63))
        return np.squeeze(self._draw(size, Generator(seed)))

    def _draw(self, size: int, rng: Generator) -> Floats:
        parts = rng.categorical(self._weights, size)
        noise = rng.normal(size=(size, self._means.shape[1], 1))
        return np.asarray(
            self._means[parts] + (np.linalg.cholesky(self._covs)[parts] @ noise)[..., 0]
        )


@saved("conjugate.independent_posterior", "data prior_text centre precision df scale seed")
@dataclass(frozen=True, repr=False, eq=False)
class IndependentPosterior(ExactPosterior):
    """The posterior of a normal mean and variance under independent priors.

    ``draws`` are from Gibbs sampling. For one variable, all else comes from the variance's marginal
    on a grid, so each checks the other. For several, all comes from the draws.

    Examples
    --------
    >>> import stickbreak as sb
    >>> prior = {"mean": sb.priors.Normal(5, 2), "sigma2": sb.priors.InverseGamma(3, 2)}
    >>> posterior = sb.conjugate.normal([4.1, 5.2, 6.3, 4.8], prior=prior, seed=1)
    >>> round(float(posterior.summary().loc["mean", "mean"]), 1)
    5.1
    """

    _data: Moments
    _prior_text: str
    _centre: Floats
    _precision: Floats
    _df: float
    _scale: Floats
    seed: int

    @classmethod
    def _of(
        cls,
        data: Moments,
        text: str,
        mean: tuple[Floats, Floats],
        spread: tuple[float, Floats],
        seed: Any,
    ) -> "IndependentPosterior":
        if len(data.mean) > _core.MAX_EFFECTS:
            raise InputError(
                f"independent priors take at most {_core.MAX_EFFECTS} columns. Use a "
                "NormalInverseWishart."
            )
        centre, precision = mean
        df, scale = spread
        return cls(
            data,
            text,
            _centre=centre,
            _precision=precision,
            _df=df,
            _scale=scale,
            seed=seed_or_fresh(seed),
        )._warned()

    def _warnings(self) -> list[PendingWarning]:
        if len(self._centre) == 1 or not self.draws._warnings():
            return []
        message = (
            "the Gibbs chains disagree, as they do where the prior of the mean clashes with the "
            "data and the posterior has two modes. Check that prior."
        )
        return [(message, ConvergenceWarning)]

    @cached_property
    def _gibbs(self) -> tuple[Floats, Floats]:
        """The means and the covariances, by chain and draw."""
        data = self._data
        d = len(self._centre)
        model = GibbsModel(
            count=data.count,
            mean=data.mean - self._centre,
            precision=self._precision,
            df=self._df + data.count,
            scale=self._scale + data.scatter,
        )
        flat = _core.sample_normal(model, replace(_GIBBS, seed=self.seed))
        drawn = np.reshape(flat, (_GIBBS.chains, _GIBBS.draws, -1))
        return self._centre + drawn[..., :d], drawn[..., d:].reshape(*drawn.shape[:2], d, d)

    @cached_property
    def draws(self) -> Chains:
        """The Gibbs sampler's draws."""
        return Chains(self._data.named(*self._gibbs), "Gibbs sampling", {}, self.seed)

    def _log_joint(self, log_variances: Floats) -> Floats:
        """Of one variable's data and the log of its variance."""
        data = self._data
        shape = self._df / 2
        scale = self._scale.item() / 2
        constant = (
            shape * math.log(scale)
            - math.lgamma(shape)
            - math.log(data.count) / 2
            - (data.count - 1) / 2 * math.log(2 * math.pi)
        )
        spread = 1 / self._precision + np.exp(log_variances)[:, None, None] / data.count
        shape_after = shape + (data.count - 1) / 2
        scale_after = scale + data.scatter.item() / 2
        of_variance = -shape_after * log_variances - scale_after * np.exp(-log_variances)
        return np.asarray(constant + of_variance + log_normal(data.mean - self._centre, spread))

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """Log variances that cover the mass, and the log joint density there."""
        middle = math.log((self._scale + self._data.scatter).item() / (self._df + self._data.count))
        points = middle + np.linspace(-40, 120, _GRID_POINTS)
        for _ in range(3):
            logs = self._log_joint(points)
            inside = np.flatnonzero(logs > logs.max() - 40)
            first, last = max(inside[0] - 1, 0), min(inside[-1] + 1, len(points) - 1)
            points = np.linspace(points[first], points[last], _GRID_POINTS)
        return points, self._log_joint(points)

    @cached_property
    def _mixture(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Weighted values of Σ, and the mean and covariance of μ given each."""
        data = self._data
        d = len(self._centre)
        if d == 1:
            points, logs = self._grid
            weights = np.exp(logs - logs.max())
            covs = np.exp(points)[:, None, None]
        else:
            covs = self._gibbs[1].reshape(-1, d, d)
            weights = np.ones(len(covs))
        precisions = self._precision + data.count * np.linalg.inv(covs)
        spreads = np.linalg.inv(precisions).astype(np.float64)
        means = data.mean + spreads @ (self._precision @ (self._centre - data.mean))
        return weights / weights.sum(), covs, means, spreads

    @property
    def _totals(self) -> tuple[float, ...]:
        return self._data.totals

    @property
    def log_evidence(self) -> float:
        """The log density of the data, from a grid or, for several variables, by Chib's method."""
        from scipy.special import logsumexp

        if len(self._centre) == 1:
            return float(logsumexp(self._grid[1], b=cell_widths(self._grid[0])))
        weights, _, means, spreads = self._mixture
        point = weights @ means
        scale_after = self._scale + self._data.scatter_around(point)
        joint = self._data.log_evidence(self._df, self._scale, scale_after)
        joint += log_normal(point - self._centre, np.linalg.inv(self._precision).astype(np.float64))
        return float(joint - logsumexp(log_normal(point - means, spreads), b=weights))

    def update(self, y: Any) -> "IndependentPosterior":
        """The posterior after these data too.

        Parameters
        ----------
        y : vector, matrix or frame
            The further observations.

        Returns
        -------
        IndependentPosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> prior = {"mean": sb.priors.Normal(5, 2), "sigma2": sb.priors.InverseGamma(3, 2)}
        >>> posterior = sb.conjugate.normal([4.1, 5.2, 6.3, 4.8], prior=prior, seed=1)
        >>> round(float(posterior.update([7.0, 7.4]).summary().loc["mean", "mean"]), 1)
        5.8
        """
        return replace(self, _data=self._data.plus(y))._warned()

    def predictive(self) -> NormalMixture:
        """The distribution of one more observation.

        Returns
        -------
        NormalMixture

        Examples
        --------
        >>> import stickbreak as sb
        >>> prior = {"mean": sb.priors.Normal(5, 2), "sigma2": sb.priors.InverseGamma(3, 2)}
        >>> posterior = sb.conjugate.normal([4.1, 5.2, 6.3, 4.8], prior=prior, seed=1)
        >>> posterior.predictive().rvs(3, random_state=1).shape
        (3,)
        """
        weights, covs, means, spreads = self._mixture
        return NormalMixture(weights, means, covs + spreads)

    def _marginals(self) -> dict[str, Marginal]:
        if len(self._centre) > 1:
            return {name: _from_draws(draws.ravel()) for name, draws in self.draws.items()}
        weights, covs, means, spreads = (part.ravel() for part in self._mixture)
        data = self._data
        # Points crowd where the data and the prior put μ.
        reach = np.arcsinh(9 * math.sqrt(spreads.max() / spreads.min()))
        steps = np.sinh(np.linspace(-1, 1, _GRID_POINTS) * reach)
        centres = (weights @ means, means[0], means[-1])
        points = np.unique(np.add.outer(centres, steps * math.sqrt(spreads.min())))
        # Given μ the variance integrates out.
        squares = (self._scale + data.scatter).item() + data.count * (points - data.mean) ** 2
        of_prior = self._precision.item() * (points - self._centre) ** 2
        logs = -(of_prior + (self._df + data.count) * np.log(squares)) / 2
        return {
            data.names("mean")[0]: tabulated(points, np.exp(logs - logs.max())),
            data.names("sigma2")[0]: tabulated(covs, weights / covs),
            data.names("sigma")[0]: tabulated(covs**0.5, weights / covs**0.5),
        }

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        """Draws μ given a value of Σ, and then Σ given μ."""
        weights, _, means, spreads = self._mixture
        data = self._data
        d = len(self._centre)
        drawn = NormalMixture(weights, means, spreads)._draw(n, rng)
        gaps = drawn - data.mean
        roots = np.linalg.cholesky(
            self._scale + data.scatter + data.count * gaps[:, :, None] * gaps[:, None]
        )
        standard = rng.inverse_wishart(self._df + data.count, np.eye(d), n)
        return data.named(drawn, roots @ standard @ roots.mT)

    def _heading(self) -> str:
        method = (
            "on a grid" if len(self._centre) == 1 else f"by Gibbs sampling with seed {self.seed}"
        )
        return f"{self._data.describe()}, {method}\nPrior: {self._prior_text}"


def _from_draws(draws: Floats) -> Marginal:
    heights, edges = np.histogram(draws, _HISTOGRAM_BINS, tuple(np.quantile(draws, [0.001, 0.999])))
    binned = tabulated((edges[1:] + edges[:-1]) / 2, heights.astype(np.float64))
    return replace(
        binned,
        mean=float(draws.mean()),
        sd=float(draws.std()),
        quantile=lambda p: np.quantile(draws, p),
    )
