"""The warnings of a call stay with its result, and pass on to the results that are made from it."""

from collections.abc import Callable, Iterable
from typing import Self, TypeVar

from stickbreak._base.exceptions import ISSUED, Interrupted, PendingWarning, warn_all

_Made = TypeVar("_Made")


class HasWarnings:
    # Those that it cannot work out again from its own content, such as of rows that were left out.
    _lasting_warnings: tuple[str, ...] = ()

    def _warnings(self) -> list[PendingWarning]:
        """Those that follow from its content. A longer run or a refit has others."""
        return []

    def _warned(self) -> Self:
        """Issues those, as the result goes to the user."""
        warn_all(self._warnings())
        return self

    def _warning_lines(self, said: str = "") -> list[str]:
        """Each warning once, without those that are part of what was ``said`` already."""
        messages = dict.fromkeys([*_messages(self), *self._lasting_warnings])
        return warning_lines(message for message in messages if message not in said)

    def _keep(self, messages: Iterable[str]) -> None:
        kept = tuple(dict.fromkeys([*self._lasting_warnings, *messages]))
        object.__setattr__(self, "_lasting_warnings", kept)


def warning_lines(messages: Iterable[str]) -> list[str]:
    return [f"Warning: {message}" for message in messages]


def with_lasting_warnings(call: Callable[[], _Made], source: object) -> _Made:
    """Makes a user's call, which may be of a method of ``source``."""
    if ISSUED.get() is not None:
        return call()
    issued: list[str] = []
    token = ISSUED.set(issued)
    try:
        made = call()
        _hand_over(issued, source, made)
        return made
    except Interrupted as stop:
        _hand_over(issued, source, stop.fit)
        raise
    finally:
        ISSUED.reset(token)


def _hand_over(issued: list[str], source: object, made: object) -> None:
    if not isinstance(made, HasWarnings):
        return
    messages: list[str] = []
    if isinstance(source, HasWarnings) and source is not made:
        messages += source._lasting_warnings
        # A result of the same kind works these out anew.
        if type(source) is not type(made):
            messages += _messages(source)
    messages += issued
    if messages:
        own = _messages(made)
        made._keep(message for message in messages if message not in own)


def _messages(result: HasWarnings) -> list[str]:
    return [message for message, _ in result._warnings()]
