"""The errors and warnings of the library."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeAlias

_PACKAGE = str(Path(__file__).parent.parent)


class InputError(ValueError):
    """The data, the formula or an argument cannot be used. The message gives the way out."""


class NotNumbersError(InputError):
    """A column holds text where numbers are needed."""


class FitError(RuntimeError):
    """The computation broke down."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a sampler. ``fit`` holds the draws so far, or None during warm-up."""

    def __init__(self, message: str, fit: Any = None) -> None:
        super().__init__(message)
        self.fit = fit


class StickbreakWarning(UserWarning):
    """The base of all our warnings."""


class DataWarning(StickbreakWarning):
    """Something in the data was left out, or looks like a mistake."""


class ConvergenceWarning(StickbreakWarning):
    """The result may not describe the posterior well."""


class SeparationWarning(StickbreakWarning):
    """A column predicts the outcome perfectly."""


PendingWarning: TypeAlias = tuple[str, type[StickbreakWarning]]
_KEPT: ContextVar[list[PendingWarning] | None] = ContextVar("kept warnings", default=None)


@contextmanager
def kept_warnings() -> Iterator[list[PendingWarning]]:
    """Lists this thread's warnings, for a worker to send back to the user."""
    pending: list[PendingWarning] = []
    token = _KEPT.set(pending)
    try:
        yield pending
    finally:
        _KEPT.reset(token)


def warn(message: str, category: type[StickbreakWarning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    if (pending := _KEPT.get()) is not None:
        pending.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
