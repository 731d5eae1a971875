"""The mean and covariance of normal data under independent priors, which has no closed form."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import numbers_in, seed_or_fresh
from stickbreak._base.exceptions import ConvergenceWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak._posterior.chains import Chains
from stickbreak._posterior.sampling import Settings
from stickbreak.conjugate._exact import ExactPosterior
from stickbreak.conjugate._marginals import Marginal, cell_widths, tabulated
from stickbreak.conjugate._moments import Moments, log_normal
from stickbreak.random import Generator

_GIBBS = Settings(chains=4, warmup=500, draws=5000, thin=1, threads=1, seed=0, subject_stride=1)
_GRID_POINTS, _BINS = 4001, 50


_BATCH = 2**22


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
        points, d = numbers_in("x", x), self._means.shape[1]
        if d > 1 and points.shape[-1:] != (d,):
            raise InputError(f"x must have {d} columns, but its shape is {points.shape}.")

        rows, shape = points.reshape(-1, d), points.shape[: -1 if d > 1 else None]
        batches = np.array_split(rows, 1 + len(rows) * len(self._weights) // _BATCH)
        logs = (_core.log_normal_densities(batch, self._means, self._covs) for batch in batches)
        return np.concatenate([np.exp(each) @ self._weights for each in logs]).reshape(shape)[()]

    def rvs(self, size: int = 1, random_state: Any = None) -> Floats:
        return np.squeeze(
            self._draw(size, Generator(int(np.random.default_rng(random_state).integers(2**63))))
        )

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
        return cls(data, text, *mean, *spread, seed_or_fresh(seed))._checked()

    def _checked(self) -> "IndependentPosterior":
        if len(self._centre) > 1 and self.draws._warnings():
            warn(
                "the Gibbs chains disagree, as they do where the prior of the mean clashes with "
                "the data and the posterior has two modes. Check that prior.",
                ConvergenceWarning,
            )
        return self

    @cached_property
    def _gibbs(self) -> tuple[Floats, Floats]:
        """The means and the covariances, by chain and draw."""
        data, d = self._data, len(self._centre)
        model = GibbsModel(
            data.count,
            data.mean - self._centre,
            self._precision,
            self._df + data.count,
            self._scale + data.scatter,
        )
        drawn = np.reshape(
            _core.sample_normal(model, replace(_GIBBS, seed=self.seed)),
            (_GIBBS.chains, _GIBBS.draws, -1),
        )
        return self._centre + drawn[..., :d], drawn[..., d:].reshape(*drawn.shape[:2], d, d)

    @cached_property
    def draws(self) -> Chains:
        """The Gibbs sampler's draws."""
        return Chains(self._data.named(*self._gibbs), "Gibbs sampling", {}, self.seed)

    def _log_joint(self, log_variances: Floats) -> Floats:
        """Of one variable's data and the log of its variance."""
        data, shape, scale = self._data, self._df / 2, self._scale.item() / 2
        constant = (
            shape * math.log(scale)
            - math.lgamma(shape)
            - math.log(data.count) / 2
            - (data.count - 1) / 2 * math.log(2 * math.pi)
        )
        spread = 1 / self._precision + np.exp(log_variances)[:, None, None] / data.count
        of_variance = -(shape + (data.count - 1) / 2) * log_variances - (
            scale + data.scatter.item() / 2
        ) * np.exp(-log_variances)
        return np.asarray(constant + of_variance + log_normal(data.mean - self._centre, spread))

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """Log variances that cover the mass, and the log joint density there."""
        middle = math.log((self._scale + self._data.scatter).item() / (self._df + self._data.count))
        points = middle + np.linspace(-40, 120, _GRID_POINTS)
        for _ in range(3):
            logs = self._log_joint(points)
            inside = np.flatnonzero(logs > logs.max() - 40)
            points = np.linspace(
                points[max(inside[0] - 1, 0)],
                points[min(inside[-1] + 1, len(points) - 1)],
                _GRID_POINTS,
            )
        return points, self._log_joint(points)

    @cached_property
    def _mixture(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Weighted values of Σ, and the mean and covariance of μ given each."""
        data, d = self._data, len(self._centre)
        if d == 1:
            points, logs = self._grid
            weights, covs = np.exp(logs - logs.max()), np.exp(points)[:, None, None]
        else:
            covs = self._gibbs[1].reshape(-1, d, d)
            weights = np.ones(len(covs))
        spreads = np.linalg.inv(self._precision + data.count * np.linalg.inv(covs)).astype(
            np.float64
        )
        means = data.mean + spreads @ (self._precision @ (self._centre - data.mean))
        return weights / weights.sum(), covs, means, spreads

    @property
    def log_evidence(self) -> float:
        """The log density of the data, from a grid or, for several variables, by Chib's method."""
        from scipy.special import logsumexp

        if len(self._centre) == 1:
            return float(logsumexp(self._grid[1], b=cell_widths(self._grid[0])))
        weights, _, means, spreads = self._mixture
        point = weights @ means
        joint = self._data.log_evidence(
            (self._df, self._scale), self._scale + self._data.scatter_around(point)
        )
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
        return replace(self, _data=self._data.plus(y))._checked()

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
        # Given μ the variance integrates out. Points crowd where the data and the prior put μ.
        steps = np.sinh(
            np.linspace(-1, 1, _GRID_POINTS)
            * np.arcsinh(9 * math.sqrt(spreads.max() / spreads.min()))
        )
        centres = (weights @ means, means[0], means[-1])
        points = np.unique(np.add.outer(centres, steps * math.sqrt(spreads.min())))
        squares = (self._scale + self._data.scatter).item() + self._data.count * (
            points - self._data.mean
        ) ** 2
        logs = (
            -(
                self._precision.item() * (points - self._centre) ** 2
                + (self._df + self._data.count) * np.log(squares)
            )
            / 2
        )
        found = [
            tabulated(points, np.exp(logs - logs.max())),
            tabulated(covs, weights / covs),
            tabulated(covs**0.5, weights / covs**0.5),
        ]
        names = [name for kind in ("mean", "sigma2", "sigma") for name in self._data.names(kind)]
        return dict(zip(names, found, strict=True))

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        """Draws μ given a value of Σ, and then Σ given μ."""

        (weights, _, means, spreads), data, d = self._mixture, self._data, len(self._centre)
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
    heights, edges = np.histogram(draws, _BINS, tuple(np.quantile(draws, [0.001, 0.999])))
    binned = tabulated((edges[1:] + edges[:-1]) / 2, heights.astype(np.float64))
    return replace(
        binned,
        mean=float(draws.mean()),
        sd=float(draws.std()),
        quantile=lambda p: np.quantile(draws, p),
    )
