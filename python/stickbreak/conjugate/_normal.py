"""The mean and covariance of normal data, under conjugate priors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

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
from stickbreak.conjugate._priors import NormalInverseChi2, NormalInverseWishart, is_vague
from stickbreak.priors import (
    InverseGamma,
    InverseWishart,
    MultivariateNormal,
    Normal,
    covariance_matrix,
)
from stickbreak.random import Generator


class _Parameters(NamedTuple):
    """μ is Student's t with ``centre``, ``shape`` and ``df``. ``scale`` is that of Σ."""

    centre: Floats
    shape: Floats
    df: float
    scale: Floats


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
    def _posterior(self) -> _Parameters:
        data = self._data
        d = len(self._centre)
        if math.isinf(self._df):
            data_precision = data.count * np.linalg.inv(self._scale)
            cov = np.linalg.inv(self._precision + data_precision).astype(np.float64)
            centre = data.mean + cov @ self._precision @ (self._centre - data.mean)
            return _Parameters(centre, cov, math.inf, self._scale)
        df = self._df + data.count - d + 1
        if math.isinf(self._count):
            scale = self._scale + data.scatter_around(self._centre)
            return _Parameters(self._centre, np.zeros((d, d)), df, scale)
        both = data.pooled(self._count, self._centre, self._scale)
        shape = both.scatter / (both.count * max(df, 1e-300))
        return _Parameters(both.mean, shape, df, both.scatter)

    def _checked(self) -> "NormalPosterior":
        _, _, df, scale = self._posterior
        sd = np.sqrt(scale.diagonal())
        # Without a prior scale, a spread as small as the mean's rounding is none.
        min_sd = 0.0 if self._scale.any() else 1e-14 * abs(self._data.mean)
        has_spread = df > 0 and (sd > min_sd).all()
        if not (has_spread and np.linalg.eigvalsh(scale / sd / sd[:, None])[0] > 1e-13):
            raise InputError(
                "the posterior is improper: y needs more rows than columns, and no column may be "
                "constant or a combination of others. Otherwise give a proper prior."
            )
        return self

    @property
    def _totals(self) -> tuple[float, ...]:
        return self._data.totals

    @property
    def log_evidence(self) -> float | None:
        data = self._data
        d = len(self._centre)
        if math.isinf(self._df):
            if not self._precision.any():
                return None
            log_determinant = np.linalg.slogdet(2 * np.pi * self._scale).logabsdet
            around_mean = -(data.count - 1) * log_determinant - d * math.log(data.count)
            around_mean -= np.trace(np.linalg.solve(self._scale, data.scatter))
            cov_of_mean = np.linalg.inv(self._precision) + self._scale / data.count
            return float(around_mean / 2 + log_normal(data.mean - self._centre, cov_of_mean))
        if not self._scale.any():
            return None
        given_mean = float(data.log_evidence(self._df, self._scale, self._posterior.scale))
        return given_mean - d / 2 * math.log1p(data.count / self._count)

    @property
    def cov(self) -> pd.DataFrame:
        """The posterior mean of Σ."""
        _, _, df, scale = self._posterior
        labels = list(self._data.labels or ["y"])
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
        centre, shape, df, _ = self._posterior
        labels = self._data.labels or ()
        if not isinstance(given, Mapping | None):
            raise InputError(f"given must be a dict of values by column, not {quoted(given)}.")
        values = {
            str(label): number(f"the given {label!r}", value)
            for label, value in (given or {}).items()
        }
        for label in values:
            if label not in labels:
                raise InputError(unknown("a key of given", label, labels))
        if len(values) == len(centre) or not shape.any():
            raise InputError("no mean is left unknown.")
        held = np.array([labels.index(label) for label in values], np.intp)
        rest = np.setdiff1d(range(len(centre)), held)
        gap = np.array(list(values.values())) - centre[held]
        inverse = np.linalg.inv(shape[np.ix_(held, held)])
        slopes = shape[np.ix_(rest, held)] @ inverse
        left = shape[np.ix_(rest, rest)] - slopes @ shape[np.ix_(held, rest)]
        widening = 1 + (gap @ inverse @ gap - len(held)) / (df + len(held))
        return joint_law(centre[rest] + slopes @ gap, widening * left, df + len(held))

    def _marginals(self) -> dict[str, Marginal]:
        centre, shape, df, scale = self._posterior
        marginals = {}
        if not math.isinf(self._count):
            for j, name in enumerate(self._data.names("mean")):
                marginals[name] = location(centre[j], math.sqrt(shape[j, j]), df)
        if not math.isinf(df):
            for j, (variance, sd) in enumerate(self._data.spread_names()):
                marginals[variance], marginals[sd] = variance_and_root(df / 2, scale[j, j] / 2)
        return marginals

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        centre, shape, df, scale = self._posterior
        d = len(self._centre)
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
        centre = vector("the prior's mean", prior.mean, d)
        return centre, np.linalg.inv(covariance_matrix("the prior's cov", prior.cov, d))
    return None


def _spread_prior(prior: Any, d: int) -> tuple[float, Floats] | None:
    """An inverse Wishart's degrees of freedom and scale."""
    if isinstance(prior, InverseGamma) and d == 1:
        return 2 * prior.shape, np.array([[2 * prior.scale]])
    if isinstance(prior, InverseWishart | NormalInverseWishart):
        return _wishart_parameters(prior, d)
    return None


def _wishart_parameters(
    prior: InverseWishart | NormalInverseWishart, d: int
) -> tuple[float, Floats]:
    df = number("the prior's df", prior.df, d - 1)
    return df, covariance_matrix("the prior's scale", prior.scale, d)


def _posterior(data: Moments, mean: Any, cov: Any, prior: Any, seed: Any) -> Any:
    text = "Jeffreys'" if isinstance(prior, str | None) else repr(prior)
    if isinstance(prior, NormalInverseChi2) and len(data.mean) == 1:
        prior = NormalInverseWishart(prior.mean, prior.count, prior.df, prior.df * prior.variance)
    if mean is not None and cov is not None:
        raise InputError("with both the mean and the variance known, nothing is left to estimate.")
    if cov is not None:
        return _given_variance(data, cov, prior, text)
    if mean is not None:
        return _given_mean(data, mean, prior, text)
    return _given_neither(data, prior, text, seed)


def _given_variance(data: Moments, cov: Any, prior: Any, text: str) -> NormalPosterior:
    d = len(data.mean)
    known = covariance_matrix("the known variance", cov, d)
    if is_vague(prior):
        centre, precision = np.zeros(d), np.zeros((d, d))
        text = "flat"
    elif mean_prior := _mean_prior(prior, d):
        centre, precision = mean_prior
    else:
        raise _wrong_prior(prior, "Normal or MultivariateNormal")
    return NormalPosterior(
        data,
        f"{text}; the variance is known",
        _centre=centre,
        _count=0.0,
        _df=math.inf,
        _scale=known,
        _precision=precision,
    )


def _given_mean(data: Moments, mean: Any, prior: Any, text: str) -> NormalPosterior:
    d = len(data.mean)
    known = vector("the known mean", mean, d)
    zeros = np.zeros((d, d))
    spread_prior = (0.0, zeros) if is_vague(prior) else _spread_prior(prior, d)
    if spread_prior is None:
        raise _wrong_prior(prior, "InverseGamma or InverseWishart")
    df, scale = spread_prior
    return NormalPosterior(
        data,
        f"{text}; the mean is known",
        _centre=known,
        _count=math.inf,
        _df=df,
        _scale=scale,
        _precision=zeros,
    )._checked()


def _given_neither(
    data: Moments, prior: Any, text: str, seed: Any
) -> NormalPosterior | IndependentPosterior:
    d = len(data.mean)
    zeros = np.zeros((d, d))
    if is_vague(prior):
        return NormalPosterior(
            data, text, _centre=np.zeros(d), _count=0.0, _df=-1.0, _scale=zeros, _precision=zeros
        )._checked()
    if isinstance(prior, NormalInverseWishart):
        df, scale = _wishart_parameters(prior, d)
        centre = vector("the prior's mean", prior.mean, d)
        return NormalPosterior(
            data, text, _centre=centre, _count=prior.count, _df=df, _scale=scale, _precision=zeros
        )
    key = "sigma2" if data.labels is None else "cov"
    if isinstance(prior, Mapping) and set(prior) == {"mean", key}:
        mean_prior = _mean_prior(prior["mean"], d)
        spread_prior = _spread_prior(prior[key], d)
        if mean_prior and spread_prior:
            return IndependentPosterior._of(data, text, mean_prior, spread_prior, seed)
    conjugate = "NormalInverseChi2" if d == 1 else "NormalInverseWishart"
    raise _wrong_prior(
        prior, f"{conjugate} or a dict of independent priors under 'mean' and {key!r}"
    )


def _wrong_prior(prior: Any, kinds: str) -> InputError:
    return InputError(f"prior cannot be {quoted(prior)}. Here it is None, {kinds}.")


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
