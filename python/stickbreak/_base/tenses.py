"""A print speaks in the present, and a paper in the past."""

from collections.abc import Callable
from typing import TypeAlias

# Takes a verb in the present.
Tense: TypeAlias = Callable[[str], str]

_PAST = {
    "are": "were",
    "changes": "changed",
    "differ": "differed",
    "falls": "fell",
    "is": "was",
    "rises": "rose",
    "say": "said",
    "shows": "showed",
    "stays": "stayed",
}


def present(verb: str) -> str:
    return verb


def past(verb: str) -> str:
    return _PAST[verb]
