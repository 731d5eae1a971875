"""Structures for the errors: a correlation, unequal variances, or a list of both.

Examples
--------
>>> from stickbreak.errors import AR1, Unequal
>>> [AR1("day", by="subject"), Unequal("arm")]
[AR1(time='day', by='subject'), Unequal(by='arm')]
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak._base.checks import numbers_in, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import methods_name_their_keywords
from stickbreak._base.types import Floats
from stickbreak._base.values import Value
from stickbreak._files import saved

__all__ = ["AR1", "Equicorrelated", "Known", "Trend", "Unequal", "Unstructured"]

# Of a standard deviation in a trend.
_MIN_FACTOR = 1e-6


def _column_names(owner: str, by: Any) -> Any:
    several = isinstance(by, list | tuple) and by and all(isinstance(name, str) for name in by)
    if not (several or isinstance(by, str)):
        raise InputError(f"{owner}'s by must name a column, or a list of them, not {quoted(by)}.")
    return tuple(by) if several else by


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class AR1(Value):
    """Errors at two times correlate by ``rho ** gap``, so visits may be uneven or missing.

    Parameters
    ----------
    time : str
        The column of times.
    by : str or list, optional
        The columns that tell the series apart. By default each subject has its own, and without
        random effects all rows form one.

    Examples
    --------
    >>> import stickbreak as sb
    >>> errors = sb.errors.AR1("day", by="subject")
    >>> fit = sb.bayes("reaction ~ day", sb.datasets.load("sleepstudy"), errors=errors, seed=1)
    >>> round(float(fit.draws["rho"].mean()), 1)
    0.8
    """

    time: str
    by: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.time, str):
            raise InputError(f"AR1's time must name a column, not {quoted(self.time)}.")
        self._set(by=None if self.by is None else _column_names("AR1", self.by))


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Equicorrelated(Value):
    """Any two errors of one group correlate by ``rho``: compound symmetry.

    Parameters
    ----------
    by : str or list, optional
        The columns that define the groups; by default the subjects.

    Examples
    --------
    >>> import stickbreak as sb
    >>> errors = sb.errors.Equicorrelated("subject")
    >>> fit = sb.bayes("reaction ~ day", sb.datasets.load("sleepstudy"), errors=errors, seed=1)
    >>> round(float(fit.draws["rho"].mean()), 1)
    0.6
    """

    by: Any = None

    def __post_init__(self) -> None:
        self._set(by=None if self.by is None else _column_names("Equicorrelated", self.by))


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Unequal(Value):
    """Each group has an error variance of its own.

    Parameters
    ----------
    by : str or list
        The columns that define the groups.

    Examples
    --------
    >>> import stickbreak as sb
    >>> chicks = sb.datasets.load("chickweight").query("day == 10")
    >>> fit = sb.bayes("weight ~ diet", chicks, errors=sb.errors.Unequal("diet"), seed=1)
    >>> len(fit.summary().filter(like="sigma[", axis=0))
    4
    """

    by: Any

    def __post_init__(self) -> None:
        self._set(by=_column_names("Unequal", self.by))


@saved("errors.trend", "time at sds")
@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Trend(Value):
    """The errors' standard deviation follows time in a known way.

    It is ``sigma`` times a factor, whose logarithm is linear between the given times and constant
    beyond them. Unlike the other structures, it goes with limits, a transform and Student errors.

    Parameters
    ----------
    time : str
        The column of times.
    at : list of float
        Rising times. Dates count in days since 1970.
    sds : list of float
        The factor at each of them.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> errors = sb.errors.Trend("day", at=[0, 9], sds=[1, 2])
    >>> fit = sb.bayes("reaction ~ day + (1 + day | subject)", sleep, errors=errors, seed=1)
    >>> round(float(fit.summary().loc["sigma", "mean"]))
    17
    """

    time: str
    at: Any
    sds: Any

    def __post_init__(self) -> None:
        if not isinstance(self.time, str):
            raise InputError(f"Trend's time must name a column, not {quoted(self.time)}.")
        at = numbers_in("Trend's at", self.at)
        sds = numbers_in("Trend's sds", self.sds)
        if at.ndim != 1 or at.shape != sds.shape or not len(at) or (np.diff(at) <= 0).any():
            raise InputError("Trend's at must list rising times, and its sds a factor for each.")
        if (sds < _MIN_FACTOR).any() or (sds > 1 / _MIN_FACTOR).any():
            raise InputError(f"Trend's sds must lie from {_MIN_FACTOR:g} to {1 / _MIN_FACTOR:g}.")
        self._set(at=at, sds=sds)

    def _weights(self, times: Floats) -> Floats:
        return np.asarray(np.exp(-2 * np.interp(times, self.at, np.log(self.sds))))


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Unstructured(Value):
    """Each occasion has an error variance of its own, and each pair of them a correlation.

    The prior is uniform over all correlation matrices. A subject may miss any occasions.

    Parameters
    ----------
    occasion : str
        The column of up to 16 fixed occasions, such as the planned week of each visit.
    by : str or list of str, optional
        What tells the subjects apart; by default the id of a ``dp`` term.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy").query("day < 3")
    >>> errors = sb.errors.Unstructured("day", by="subject")
    >>> fit = sb.bayes("reaction ~ day", sleep, errors=errors, seed=1)
    >>> bool(fit.summary().loc["rho[0, 1]", "lower"] > 0)
    True
    """

    occasion: str
    by: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.occasion, str):
            raise InputError(
                f"Unstructured's occasion must name a column, not {quoted(self.occasion)}."
            )
        self._set(by=None if self.by is None else _column_names("Unstructured", self.by))


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Known(Value):
    """Errors with a known correlation.

    Parameters
    ----------
    matrix : matrix
        With a row for each row of the data, in its order.

    Examples
    --------
    >>> import stickbreak as sb
    >>> errors = sb.errors.Known([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
    >>> sb.conjugate.linear("y ~ 1", {"y": [1, 2, 4]}, errors=errors).coef.round(2).tolist()
    [2.57]
    """

    matrix: Any

    def __post_init__(self) -> None:
        matrix = numbers_in("Known's matrix", self.matrix)
        if matrix.ndim != 2 or len(matrix) != len(matrix.T) or not np.allclose(matrix, matrix.T):
            raise InputError(f"Known's matrix must be symmetric; its shape is {matrix.shape}.")
        if not np.allclose(matrix.diagonal(), 1):
            raise InputError(
                "Known's matrix must be a correlation, with ones on its diagonal. For a covariance "
                "V, pass V / np.sqrt(np.outer(d, d)) and weights=1 / d, where d = np.diag(V)."
            )
        self._set(matrix=matrix)

    def _among(self, used: Any) -> Any:
        """The part for the rows in a fit."""
        if len(self.matrix) != len(used):
            raise InputError(
                f"Known's matrix has {len(self.matrix):,} rows, but the data has {len(used):,}."
            )
        part = self.matrix[np.ix_(used, used)]
        try:
            np.linalg.cholesky(part)
        except np.linalg.LinAlgError:
            raise InputError("Known's matrix must be positive definite.") from None
        return part
