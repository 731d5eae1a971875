"""The base of small immutable settings, such as priors and processes."""

import dataclasses
from typing import Any

import numpy as np

from stickbreak._base.checks import number

# In characters. A prior with a large matrix is cut here.
_MAX_PRIOR_LENGTH = 160


def brief(value: Any) -> str:
    """A number or nested list to four digits."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list):
        return f"[{', '.join(map(brief, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else repr(value)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Value:
    """Compares by its fields, arrays included, and prints as the call that would make it."""

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _set_positive(self, *names: str) -> None:
        for name in names:
            label = f"{type(self).__name__}'s {name}"
            self._set(**{name: number(label, getattr(self, name), 0)})

    def _key(self) -> tuple[Any, ...]:
        return tuple(
            (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value
            for value in self._fields().values()
        )

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self) and isinstance(other, Value) and self._key() == other._key()
        )

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        fields = self._fields().items()
        given = ", ".join(f"{name}={brief(value)}" for name, value in fields if value is not None)
        return f"{type(self).__name__}({given})"


def prior_text(prior: Any) -> str:
    is_list_of_priors = isinstance(prior, list | tuple) and isinstance(prior[0], Value)
    text = (
        repr(prior) if isinstance(prior, Value) or is_list_of_priors else f"fixed at {brief(prior)}"
    )
    return text if len(text) <= _MAX_PRIOR_LENGTH else text[:_MAX_PRIOR_LENGTH] + " ..."
