"""The mean and covariance of normal data, under conjugate priors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import number, quoted, unknown
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._files import saved
from stickbreak.conjugate._exact import ExactPosterior
from stickbreak.conjugate._independent import IndependentPosterior
from stickbreak.conjugate._marginals import Marginal, location, variance_and_root
from stickbreak.conjugate._moments import Moments, joint_law, log_normal, vector
from stickbreak.conjugate._priors import NormalInverseChi2, NormalInverseWishart
from stickbreak.priors import (
    Flat,
    InverseGamma,
    InverseWishart,
    Jeffreys,
    MultivariateNormal,
    Normal,
    covariance_matrix,
)
from stickbreak.random import Generator


@saved("conjugate.normal_posterior", "data prior_text centre count df scale precision")
@dataclass(frozen=True, repr=False, eq=False)
class NormalPosterior(ExactPosterior):
    """The posterior of a normal mean ``μ`` and covariance ``Σ``, of which one may be known.

    Examples
    --------
    >>> import stickbreak as sb
    >>> posterior = sb.conjugate.normal([4.1, 5.2, 6.3, 4.8])
    >>> posterior.summary().index.tolist()
    ['mean', 'sigma2', 'sigma']
    """

    _data: Moments
    _prior_text: str
    # The prior is `μ ~ N(centre, Σ / count)` and `Σ ~ InverseWishart(df, scale)`. An infinite count
    # makes μ known. If Σ is known it is `scale`, df is infinite, and μ has the prior `precision`.
    _centre: Floats
    _count: float
    _df: float
    _scale: Floats
    _precision: Floats

    @cached_property
    def _posterior(self) -> tuple[Floats, Floats, float, Floats]:
        """The centre and the shape matrix of μ, their degrees of freedom, and Σ's scale."""
        data, d = self._data, len(self._centre)
        if math.isinf(self._df):
            data_precision = data.count * np.linalg.inv(self._scale)
            cov = np.linalg.inv(self._precision + data_precision).astype(np.float64)
            return (
                data.mean + cov @ self._precision @ (self._centre - data.mean),
                cov,
                math.inf,
                self._scale,
            )
        df = self._df + data.count - d + 1
        if math.isinf(self._count):
            return (
                self._centre,
                np.zeros((d, d)),
                df,
                self._scale + data.scatter_around(self._centre),
            )
        both = data.pooled(self._count, self._centre, self._scale)
        return both.mean, both.scatter / (both.count * max(df, 1e-300)), df, both.scatter

    def _checked(self) -> "NormalPosterior":
        df, scale = self._posterior[2:]
        sd = np.sqrt(scale.diagonal())
        spread = df > 0 and (sd > 1e-14 * abs(self._data.mean) * (not self._scale.any())).all()
        if not (spread and np.linalg.eigvalsh(scale / sd / sd[:, None])[0] > 1e-13):
            raise InputError(
                "the posterior is improper: y needs more rows than columns, and no column may be "
                "constant or a combination of others. Otherwise give a proper prior."
            )
        return self

    @property
    def log_evidence(self) -> float | None:
        data, d = self._data, len(self._centre)
        if math.isinf(self._df):
            if not self._precision.any():
                return None
            around = -(data.count - 1) * np.linalg.slogdet(
                2 * np.pi * self._scale
            ).logabsdet - d * math.log(data.count)
            around -= np.trace(np.linalg.solve(self._scale, data.scatter))
            return float(
                around / 2
                + log_normal(
                    data.mean - self._centre,
                    np.linalg.inv(self._precision) + self._scale / data.count,
                )
            )
        if not self._scale.any():
            return None
        return float(
            data.log_evidence((self._df, self._scale), self._posterior[3])
        ) - d / 2 * math.log1p(data.count / self._count)

    @property
    def cov(self) -> pd.DataFrame:
        """The posterior mean of Σ."""
        (*_, df, scale), labels = self._posterior, list(self._data.labels or ["y"])
        if df <= 2:
            raise InputError("with so little data the covariance has no mean. Use sample().")
        return pd.DataFrame(
            scale if math.isinf(df) else scale / (df - 2), labels, labels, copy=True
        )

    def update(self, y: Any) -> "NormalPosterior":
        """The posterior after these data too.

        Parameters
        ----------
        y : vector, matrix or frame
            The further observations.

        Returns
        -------
        NormalPosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.normal([4.1, 5.2, 6.3, 4.8])
        >>> round(float(posterior.update([7.0, 7.4]).summary().loc["mean", "mean"]), 1)
        5.8
        """
        return replace(self, _data=self._data.plus(y))

    def predictive(self) -> Any:
        """The distribution of one more observation.

        Returns
        -------
        frozen SciPy distribution
            Student's t, or normal if the variance is known.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.normal([4.1, 5.2, 6.3, 4.8])
        >>> round(float(posterior.predictive().mean()), 2)
        5.1
        """
        from scipy import stats

        centre, shape, df, scale = self._posterior
        shape = shape + (scale if math.isinf(df) else scale / df)
        if self._data.labels is not None:
            return joint_law(centre, shape, df)
        sd = math.sqrt(shape.item())
        return stats.norm(centre.item(), sd) if math.isinf(df) else stats.t(df, centre.item(), sd)

    def conditional(self, given: Mapping[Any, float] | None = None) -> Any:
        """The joint posterior of some means, given the others.

        Parameters
        ----------
        given : dict, optional
            Values of means, by column. Without it, this is the posterior of all means.

        Returns
        -------
        frozen SciPy distribution

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.multivariate_normal(sb.datasets.load("faithful"))
        >>> posterior.conditional({"eruptions": 3.5}).rvs(5, random_state=1).size
        5
        """
        (centre, shape, df, _), labels = self._posterior, self._data.labels or ()
        if not isinstance(given, Mapping | None):
            raise InputError(f"given must be a dict of values by column, not {quoted(given)}.")
        values = {
            str(label): number(f"the given {label!r}", value)
            for label, value in (given or {}).items()
        }
        if strange := [label for label in values if label not in labels]:
            raise InputError(unknown("a key of given", strange[0], labels))
        if len(values) == len(centre) or not shape.any():
            raise InputError("no mean is left unknown.")
        held = np.array([labels.index(label) for label in values], np.intp)
        rest, gap = (
            np.setdiff1d(range(len(centre)), held),
            np.array(list(values.values())) - centre[held],
        )
        inverse = np.linalg.inv(shape[np.ix_(held, held)])
        slopes = shape[np.ix_(rest, held)] @ inverse
        left = shape[np.ix_(rest, rest)] - slopes @ shape[np.ix_(held, rest)]
        widening = 1 + (gap @ inverse @ gap - len(held)) / (df + len(held))
        return joint_law(centre[rest] + slopes @ gap, widening * left, df + len(held))

    def _marginals(self) -> dict[str, Marginal]:
        (centre, shape, df, scale), data, found = self._posterior, self._data, {}
        if not math.isinf(self._count):
            found = {
                name: location(centre[j], math.sqrt(shape[j, j]), df)
                for j, name in enumerate(data.names("mean"))
            }
        if not math.isinf(df):
            for j, names in enumerate(zip(data.names("sigma2"), data.names("sigma"), strict=True)):
                found |= zip(names, variance_and_root(df / 2, scale[j, j] / 2), strict=True)
        return found

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:

        (centre, shape, df, scale), d = self._posterior, len(self._centre)
        covs = None
        if not math.isinf(df):
            covs = rng.inverse_wishart(df + d - 1, scale, n)
            shape = covs / (self._count + self._data.count)
        if math.isinf(self._count):
            return self._data.named(None, covs)
        means = centre + (np.linalg.cholesky(shape) @ rng.normal(size=(n, d, 1)))[..., 0]
        return self._data.named(means, covs)

    def _heading(self) -> str:
        return f"{self._data.describe()}\nPrior: {self._prior_text}"


def _mean_prior(prior: Any, d: int) -> tuple[Floats, Floats] | None:
    """The centre and the precision."""
    if isinstance(prior, Normal):
        return np.full(d, prior.mean), np.eye(d) / prior.sd**2
    if isinstance(prior, MultivariateNormal):
        return vector("the prior's mean", prior.mean, d), np.linalg.inv(
            covariance_matrix("the prior's cov", prior.cov, d)
        )
    return None


def _spread_prior(prior: Any, d: int) -> tuple[float, Floats] | None:
    """An inverse Wishart's degrees of freedom and scale."""
    if isinstance(prior, InverseGamma) and d == 1:
        return 2 * prior.shape, np.array([[2 * prior.scale]])
    if isinstance(prior, InverseWishart | NormalInverseWishart):
        return number("the prior's df", prior.df, d - 1), covariance_matrix(
            "the prior's scale", prior.scale, d
        )
    return None


def _posterior(data: Moments, mean: Any, cov: Any, prior: Any, seed: Any) -> Any:
    d, text = (
        len(data.mean),
        "Jeffreys'" if prior is None or isinstance(prior, str) else repr(prior),
    )
    vague = (
        prior is None
        or isinstance(prior, Jeffreys | Flat)
        or (isinstance(prior, str) and prior == "jeffreys")
    )
    origin, zeros = np.zeros(d), np.zeros((d, d))
    if isinstance(prior, NormalInverseChi2) and d == 1:
        prior = NormalInverseWishart(prior.mean, prior.count, prior.df, prior.df * prior.variance)
    if mean is not None and cov is not None:
        raise InputError("with both the mean and the variance known, nothing is left to estimate.")
    if cov is not None:
        kinds, known = (
            "Normal or MultivariateNormal",
            covariance_matrix("the known variance", cov, d),
        )
        if mean_prior := (origin, zeros) if vague else _mean_prior(prior, d):
            return NormalPosterior(
                data,
                f"{'flat' if vague else text}; the variance is known",
                mean_prior[0],
                0.0,
                math.inf,
                known,
                mean_prior[1],
            )
    elif mean is not None:
        kinds, known = "InverseGamma or InverseWishart", vector("the known mean", mean, d)
        if spread := (0.0, zeros) if vague else _spread_prior(prior, d):
            return NormalPosterior(
                data, f"{text}; the mean is known", known, math.inf, *spread, zeros
            )._checked()
    else:
        key = "sigma2" if data.labels is None else "cov"
        kinds = (
            f"NormalInverse{'Chi2' if d == 1 else 'Wishart'} or a dict of independent priors "
            f"under 'mean' and {key!r}"
        )
        if vague:
            return NormalPosterior(data, text, origin, 0.0, -1.0, zeros, zeros)._checked()
        if isinstance(prior, NormalInverseWishart) and (spread := _spread_prior(prior, d)):
            return NormalPosterior(
                data, text, vector("the prior's mean", prior.mean, d), prior.count, *spread, zeros
            )
        if isinstance(prior, Mapping) and set(prior) == {"mean", key}:
            mean_prior, spread = _mean_prior(prior["mean"], d), _spread_prior(prior[key], d)
            if mean_prior and spread:
                return IndependentPosterior._of(data, text, mean_prior, spread, seed)
    raise InputError(f"prior cannot be {quoted(prior)}. Here it is None, {kinds}.")


@names_its_keywords
def normal(
    y: Any,
    *,
    mean: float | None = None,
    variance: float | None = None,
    prior: Any = None,
    seed: int | None = None,
) -> Any:
    """The posterior of a normal mean and variance, of which one may be known.

    Parameters
    ----------
    y : vector
        The observations.
    mean, variance : float, optional
        The one that is known.
    prior : optional
        By default flat on the mean and ``1 / σ²``. With a known variance it may be a ``Normal``,
        and with a known mean an ``InverseGamma``. With neither it may be a
        ``NormalInverseChi2``, or the independent ``{"mean": Normal, "sigma2": InverseGamma}``.
    seed : int, optional
        For the Gibbs sampler that independent priors need.

    Returns
    -------
    NormalPosterior or IndependentPosterior
        The second under independent priors.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.conjugate.normal([4.1, 5.2, 6.3, 4.8]).summary().loc["mean"].round(2).tolist()
    [5.1, 0.8, 3.64, 5.1, 6.56]
    """
    return _posterior(Moments.of(y, single=True), mean, variance, prior, seed)


@names_its_keywords
def multivariate_normal(
    y: Any, *, mean: Any = None, cov: Any = None, prior: Any = None, seed: int | None = None
) -> Any:
    """The posterior of a mean vector and a covariance, of which one may be known.

    Parameters
    ----------
    y : frame or matrix
        A row for each observation.
    mean, cov : optional
        The one that is known.
    prior : optional
        By default Jeffreys' ``|Σ|^(−(d + 1) / 2)``. With a known covariance it may be a
        ``MultivariateNormal``, and with a known mean an ``InverseWishart``. With neither it may be
        a ``NormalInverseWishart``, or the independent ``{"mean": MultivariateNormal, "cov":
        InverseWishart}``.
    seed : int, optional
        For the Gibbs sampler that independent priors need.

    Returns
    -------
    NormalPosterior or IndependentPosterior
        The second under independent priors.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.conjugate.multivariate_normal(sb.datasets.load("faithful")).cov.shape
    (2, 2)
    """
    return _posterior(Moments.of(y, single=False), mean, cov, prior, seed)
