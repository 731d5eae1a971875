"""The errors and warnings of the library."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

from stickbreak._base.identifiers import with_ids

_PACKAGE = str(Path(__file__).parent.parent)


class InputError(ValueError):
    """The data, the formula or an argument cannot be used. The message gives the way out.

    Examples
    --------
    >>> import stickbreak as sb
    >>> try:
    ...     sb.glm("reaction ~ dya", sb.datasets.load("sleepstudy"))
    ... except sb.InputError as error:
    ...     print("'dya'" in str(error))
    True
    """


class NotNumbersError(InputError):
    """A column holds text where numbers are needed."""


class FitError(RuntimeError):
    """The computation broke down.

    Examples
    --------
    >>> import stickbreak as sb
    >>> try:
    ...     fit = sb.glm("reaction ~ day", sb.datasets.load("sleepstudy"))
    ... except sb.FitError as error:
    ...     print(f"This fit failed: {error}")
    """


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a sampler. ``fit`` holds the draws so far, or None during warm-up.

    Examples
    --------
    >>> import stickbreak as sb
    >>> try:
    ...     fit = sb.bayes("reaction ~ day", sb.datasets.load("sleepstudy"), seed=1)
    ... except sb.Interrupted as stop:
    ...     fit = stop.fit
    """

    def __init__(self, message: str, fit: Any = None) -> None:
        super().__init__(message)
        self.fit = fit


class StickbreakWarning(UserWarning):
    """The base of all our warnings.

    Examples
    --------
    >>> import stickbreak as sb
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=sb.StickbreakWarning):
    ...     fit = sb.glm("reaction ~ day", sb.datasets.load("sleepstudy"))
    """


class DataWarning(StickbreakWarning):
    """Something in the data was left out, or looks like a mistake.

    Examples
    --------
    >>> import stickbreak as sb
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=sb.DataWarning):
    ...     fit = sb.glm("y ~ 1", {"y": [1.2, None, 3.1, 2.4]})
    >>> fit.n_dropped
    1
    """


class ConvergenceWarning(StickbreakWarning):
    """The result may not describe the posterior well.

    Examples
    --------
    >>> import stickbreak as sb
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
    ...     trial = sb.bayes("reaction ~ day", sb.datasets.load("sleepstudy"), draws=20)
    """


class SeparationWarning(StickbreakWarning):
    """A column predicts the outcome perfectly.

    Examples
    --------
    >>> import stickbreak as sb
    >>> import warnings
    >>> data = {"x": [1, 2, 3, 4], "y": [0, 0, 1, 1]}
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = sb.glm("y ~ x", data, family="binomial")
    >>> caught[0].category.__name__
    'SeparationWarning'
    """


PendingWarning: TypeAlias = tuple[str, type[StickbreakWarning]]
# Inside ``kept_warnings``, the list that takes the warnings in the user's place.
_KEPT: ContextVar[list[PendingWarning] | None] = ContextVar("kept warnings", default=None)
# While a public call runs, the messages that have reached the user.
ISSUED: ContextVar[list[str] | None] = ContextVar("issued warnings", default=None)


@contextmanager
def kept_warnings() -> Iterator[list[PendingWarning]]:
    """Lists this thread's warnings, for a worker to send back to the user."""
    pending: list[PendingWarning] = []
    token = _KEPT.set(pending)
    try:
        yield pending
    finally:
        _KEPT.reset(token)


def warn_all(pending: Iterable[PendingWarning], prefix: str = "") -> None:
    for message, category in pending:
        warn(prefix + message, category)


def warn(message: str, category: type[StickbreakWarning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    if (pending := _KEPT.get()) is not None:
        pending.append((message, category))
        return
    if (issued := ISSUED.get()) is not None:
        issued.append(message)
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(with_ids(message), category, stacklevel=level)
