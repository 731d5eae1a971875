"""Seeded draws from the generator that the samplers use.

Parameters broadcast against each other as in NumPy, and ``size`` is the shape of the draws
without a vector's or a matrix's own axes.

Examples
--------
>>> import stickbreak as sb
>>> rng = sb.random.Generator(1)
>>> rng.beta([1, 2, 3], 2, size=(5, 3)).shape
(5, 3)
>>> rng.wishart(4, [[2, 1], [1, 2]], size=7).shape
(7, 2, 2)
"""

from typing import Any

import numpy as np

from stickbreak._base.checks import flag, numbers_in, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import methods_name_their_keywords
from stickbreak._base.types import Floats
from stickbreak._stream import Stream, draw_shape, positive, roots

__all__ = ["Generator"]


@methods_name_their_keywords
class Generator(Stream):
    """One stream of random draws, which leaves NumPy's global state alone.

    Parameters
    ----------
    seed : int, optional
        The same seed gives the same result.

    Examples
    --------
    >>> import stickbreak as sb
    >>> bool(sb.random.Generator(1).normal() == sb.random.Generator(1).normal())
    True
    """

    def uniform(self, size: Any = None) -> Any:
        """Uniform draws, strictly between 0 and 1.

        Parameters
        ----------
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> rng.uniform((2, 3)).shape
        (2, 3)
        """
        return self._draw("uniform", draw_shape(size))[()]

    def normal(self, mean: Any = 0.0, sd: Any = 1.0, size: Any = None) -> Any:
        """Normal draws.

        Parameters
        ----------
        mean, sd : number or array
            The mean and the standard deviation.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> round(float(rng.normal(100, 15, 10_000).mean()))
        100
        """
        mean = numbers_in("mean", mean)
        sd = positive("sd", sd)
        return mean + sd * self._draw("normal", draw_shape(size, mean.shape, sd.shape))

    def truncated_normal(
        self,
        mean: Any = 0.0,
        sd: Any = 1.0,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        size: Any = None,
    ) -> Any:
        """Truncated normal draws, which are exact in the far tails too.

        Parameters
        ----------
        mean, sd : number or array
            Those before truncation.
        lower, upper : number or array
            The bounds, which may be infinite.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> bool((rng.truncated_normal(lower=10, size=100) > 10).all())
        True
        """
        mean = numbers_in("mean", mean)
        sd = positive("sd", sd)
        lower = numbers_in("lower", lower, infinite=True)
        upper = numbers_in("upper", upper, infinite=True)
        shape = draw_shape(size, mean.shape, sd.shape, lower.shape, upper.shape)
        if not (lower < upper).all():
            raise InputError(
                f"lower must lie below upper, not {quoted(lower.tolist())} and"
                f" {quoted(upper.tolist())}."
            )
        draws = self._draw("truncated_normal", shape, (lower - mean) / sd, (upper - mean) / sd)
        return np.clip(mean + sd * draws, lower, upper)

    def gamma(self, shape: Any, rate: Any = 1.0, size: Any = None, *, log: bool = False) -> Any:
        """Gamma draws, with mean ``shape / rate``.

        Parameters
        ----------
        shape, rate : number or array
            Both positive.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.
        log : bool
            Whether to return logarithms, which stay exact where a draw would round to zero.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> round(float(rng.gamma(6, 2, 10_000).mean()), 1)
        3.0
        """
        shape = positive("shape", shape)
        rate = positive("rate", rate)
        logs = self._draw("log_gamma", draw_shape(size, shape.shape, rate.shape), shape)
        return _exp_unless(log, logs - np.log(rate))

    def inverse_gamma(
        self, shape: Any, scale: Any = 1.0, size: Any = None, *, log: bool = False
    ) -> Any:
        """Inverse gamma draws, with mean ``scale / (shape − 1)``.

        Parameters
        ----------
        shape, scale : number or array
            Both positive.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.
        log : bool
            Whether to return logarithms, which stay exact where a draw would round to zero.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> round(float(rng.inverse_gamma(5, 8, 100_000).mean()), 1)
        2.0
        """
        return _exp_unless(log, -self.gamma(shape, positive("scale", scale), size, log=True))

    def scaled_inverse_chi2(
        self, df: Any, scale: Any = 1.0, size: Any = None, *, log: bool = False
    ) -> Any:
        """Draws of ``df · scale / χ²(df)``.

        Parameters
        ----------
        df, scale : number or array
            The degrees of freedom, and a variance.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.
        log : bool
            Whether to return logarithms, which stay exact where a draw would round to zero.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> round(float(rng.scaled_inverse_chi2(10, 4, 100_000).mean()), 1)
        5.0
        """
        df = positive("df", df)
        scale = positive("scale", scale)
        return self.inverse_gamma(
            df / 2, df * scale / 2, draw_shape(size, df.shape, scale.shape), log=log
        )

    def beta(self, a: Any, b: Any, size: Any = None, *, log: bool = False) -> Any:
        """Beta draws, with mean ``a / (a + b)``.

        Parameters
        ----------
        a, b : number or array
            The shapes.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.
        log : bool
            Whether to return logarithms, which stay exact where a draw would round to zero.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> round(float(rng.beta(2, 6, 100_000).mean()), 2)
        0.25
        """
        a, b = positive("a", a), positive("b", b)
        return _exp_unless(log, self._log_beta(a, b, draw_shape(size, a.shape, b.shape))[0])

    def polya_gamma(self, shape: Any, tilt: Any = 0.0, size: Any = None) -> Any:
        """Pólya-Gamma draws.

        They are exact up to a shape of 64. Beyond it, the far end of the series is matched in two
        moments.

        Parameters
        ----------
        shape, tilt : number or array
            The parameters b and c of ``PG(b, c)``.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> round(float(rng.polya_gamma(4, 0, 10_000).mean()), 1)
        1.0
        """
        shape = positive("shape", shape)
        tilt = numbers_in("tilt", tilt)
        return self._draw("polya_gamma", draw_shape(size, shape.shape, tilt.shape), shape, tilt)[()]

    def categorical(self, weights: Any, size: Any = None) -> Any:
        """Draws of places in a vector.

        Parameters
        ----------
        weights : vector
            The relative probability of each place. They need not sum to 1.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> rng.categorical([0, 3, 0], 4).tolist()
        [1, 1, 1, 1]
        """
        weights = numbers_in("weights", weights)
        if weights.ndim != 1 or weights.min() < 0 or weights.max() == 0:
            raise InputError(
                "weights must be a vector, not negative and not all 0, not"
                f" {quoted(weights.tolist())}."
            )
        ends = np.cumsum(weights / weights.max())
        return np.searchsorted(ends, self.uniform(size) * ends[-1])

    def dirichlet(self, alpha: Any, size: Any = None, *, log: bool = False) -> Any:
        """Dirichlet draws, with the shares along the last axis.

        Parameters
        ----------
        alpha : vector
            The concentrations.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.
        log : bool
            Whether to return logarithms, which stay exact where a draw would round to zero.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> rng.dirichlet([2, 3, 5], 10_000).mean(axis=0).round(1).tolist()
        [0.2, 0.3, 0.5]
        """
        alpha = np.atleast_1d(positive("alpha", alpha))
        shape = draw_shape(size, alpha.shape[:-1], event_shape=alpha.shape[-1:])
        logs = self._draw("log_gamma", shape, alpha)
        logs -= logs.max(axis=-1, keepdims=True)
        return _exp_unless(log, logs - np.logaddexp.reduce(logs, axis=-1, keepdims=True))

    def generalized_dirichlet(self, a: Any, b: Any, size: Any = None, *, log: bool = False) -> Any:
        """Connor and Mosimann's shares: those of some sticks, and a last one with what they leave.

        Parameters
        ----------
        a, b : vector
            The sticks are ``Beta(a[h], b[h])``.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.
        log : bool
            Whether to return logarithms, which stay exact where a draw would round to zero.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> rng.generalized_dirichlet([1, 1], [2, 1], 4).shape
        (4, 3)
        """
        a, b = np.atleast_1d(positive("a", a)), np.atleast_1d(positive("b", b))
        *batch, sticks = draw_shape(None, a.shape, b.shape)
        taken, rest = self._log_beta(a, b, draw_shape(size, tuple(batch), event_shape=(sticks,)))
        edge = np.zeros((*taken.shape[:-1], 1))
        log_sticks = np.concatenate([taken, edge], -1)
        log_left = np.concatenate([edge, rest.cumsum(-1)], -1)
        return _exp_unless(log, log_sticks + log_left)

    def multivariate_normal(
        self, mean: Any, cov: Any = None, size: Any = None, *, precision: Any = None
    ) -> Any:
        """Multivariate normal draws.

        Parameters
        ----------
        mean : vector
            The mean.
        cov, precision : matrix, optional
            The covariance, or else its inverse.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> rng.multivariate_normal([0, 1], [[2, 1], [1, 2]], 3).shape
        (3, 2)
        """
        if (cov is None) == (precision is None):
            raise InputError("give multivariate_normal either cov or precision.")
        root: Any
        if precision is None:
            root = roots("cov", cov)
        else:
            root = np.linalg.inv(roots("precision", precision)).swapaxes(-1, -2)
        mean, noise = self._correlated(mean, root, size, ())
        return mean + noise

    def multivariate_t(self, df: Any, mean: Any, scale: Any, size: Any = None) -> Any:
        """Multivariate t draws, with covariance ``scale · df / (df − 2)``.

        Parameters
        ----------
        df : float
            The degrees of freedom.
        mean : vector
            The centre.
        scale : matrix
            Positive definite.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> rng.multivariate_t(4, [0, 1], [[2, 1], [1, 2]], 3).shape
        (3, 2)
        """
        df = positive("df", df)
        mean, noise = self._correlated(mean, roots("scale", scale), size, df.shape)
        variances = np.asarray(self.scaled_inverse_chi2(df, size=noise.shape[:-1]))
        return mean + np.sqrt(variances)[..., None] * noise

    def wishart(self, df: Any, scale: Any, size: Any = None) -> Any:
        """Wishart draws, with mean ``df · scale``.

        Parameters
        ----------
        df : float
            The degrees of freedom.
        scale : matrix
            Positive definite.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> rng.wishart(5, [[2, 1], [1, 2]], 3).shape
        (3, 2, 2)
        """
        root = roots("scale", scale)
        factor = root @ self._bartlett(df, root.shape, size)
        return factor @ factor.swapaxes(-1, -2)

    def inverse_wishart(self, df: Any, scale: Any, size: Any = None) -> Any:
        """Inverse Wishart draws in d dimensions, with mean ``scale / (df − d − 1)``.

        Parameters
        ----------
        df : float
            The degrees of freedom.
        scale : matrix
            Positive definite.
        size : int or tuple, optional
            The shape of the sample. By default there is one draw for each value of the parameters.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> import stickbreak as sb
        >>> rng = sb.random.Generator(1)
        >>> rng.inverse_wishart(5, [[2, 1], [1, 2]], 3).shape
        (3, 2, 2)
        """
        root = roots("scale", scale)
        bartlett = self._bartlett(df, root.shape, size)
        if bartlett.size and bartlett[..., -1, -1].min() < 1e-150:
            raise InputError(f"at df={quoted(df)} a draw exceeds the largest float. Raise df.")
        factor = root @ np.linalg.inv(bartlett).swapaxes(-1, -2)
        return factor @ factor.swapaxes(-1, -2)

    def _log_beta(self, a: Floats, b: Floats, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The logs of V and of 1 − V."""
        log_odds = self._draw("log_gamma", shape, a) - self._draw("log_gamma", shape, b)
        return -np.logaddexp(0, -log_odds), -np.logaddexp(0, log_odds)

    def _correlated(
        self, mean: Any, root: Floats, size: Any, other: tuple[int, ...]
    ) -> tuple[Floats, Floats]:
        mean = numbers_in("mean", mean)
        width = root.shape[-1:]
        if mean.shape[-1:] not in ((), width):
            raise InputError(
                f"mean has the shape {mean.shape}, but the matrix has {width[0]} rows."
            )
        shape = draw_shape(size, mean.shape[:-1], root.shape[:-2], other, event_shape=width)
        noise = self._draw("normal", shape)
        return mean, np.einsum("...ij,...j->...i", root, noise)

    def _bartlett(self, df: Any, like: tuple[int, ...], size: Any) -> Floats:
        """The lower triangular root of a Wishart draw with the identity as its scale."""
        df = positive("df", df)
        places = np.arange(like[-1])
        if df.min() <= places[-1]:
            raise InputError(f"df must exceed {places[-1]} for this scale, not {df.min():g}.")
        shape = draw_shape(size, df.shape, like[:-2], event_shape=like[-2:])
        root = np.tril(self._draw("normal", shape))
        chi_squares = self.gamma((df[..., None] - places) / 2, 0.5, root.shape[:-1])
        root[..., places, places] = np.sqrt(chi_squares)
        return root


def _exp_unless(log: bool, logs: Any) -> Any:
    if not flag("log", log) and np.max(logs, initial=0) > np.log(np.finfo(float).max):
        raise InputError(
            "a draw exceeds the largest float. Raise the shape or df, or pass log=True where the"
            " method takes it."
        )
    return logs if log else np.exp(logs)
