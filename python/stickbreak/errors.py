"""Structures for the errors of a Gaussian model: one correlation, ``Unequal``, or a list of both.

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
from stickbreak._base.values import Value

__all__ = ["AR1", "Equicorrelated", "Known", "Unequal", "Unstructured"]


def _names(owner: str, by: Any) -> Any:
    several = isinstance(by, list | tuple) and by and all(isinstance(name, str) for name in by)
    if not (several or isinstance(by, str)):
        raise InputError(f"{owner}'s by must name a column, or a list of them, not {quoted(by)}.")
    return tuple(by) if several else by


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class AR1(Value):
    """Errors at two times correlate by ``rho ** gap``, so visits may be uneven or missing.

    ``by`` names the column or columns that tell the series apart. By default each subject of the
    first group term has its own, and without a group term all rows form one.
    """

    time: str
    by: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.time, str):
            raise InputError(f"AR1's time must name a column, not {quoted(self.time)}.")
        self._set(by=None if self.by is None else _names("AR1", self.by))


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Equicorrelated(Value):
    """Any two errors of one level of ``by`` correlate by ``rho``; by default those of a subject."""

    by: Any = None

    def __post_init__(self) -> None:
        self._set(by=None if self.by is None else _names("Equicorrelated", self.by))


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Unequal(Value):
    """Each level of ``by`` has an error variance of its own."""

    by: Any

    def __post_init__(self) -> None:
        self._set(by=_names("Unequal", self.by))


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
        self._set(by=None if self.by is None else _names("Unstructured", self.by))


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Known(Value):
    """The errors' correlation matrix, with a row for each row of the data, in its order."""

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
