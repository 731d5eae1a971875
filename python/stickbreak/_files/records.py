"""The types that a file can hold. Each declares its tag and fields where it is defined.

Tags and field names are the file format, so classes and attributes can be renamed freely. A new
field needs a default. Any other change needs a new format and a migration.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

# The metadata of a field that refers to live data, and that files leave out.
UNSAVED = {"unsaved": True}


@dataclass(frozen=True)
class Record:
    """``attributes`` has the attribute of each field. ``build`` takes them as keywords."""

    tag: str
    attributes: dict[str, str]
    build: Callable[..., Any]


BY_TAG: dict[str, Record] = {}
BY_TYPE: dict[type, Record] = {}


def register(kind: type, record: Record) -> None:
    if record.tag in BY_TAG:
        raise TypeError(f"two types are saved as {record.tag!r}")
    BY_TAG[record.tag] = BY_TYPE[kind] = record


def saved(tag: str, fields: str = "", **renamed: str) -> Callable[[_Class], _Class]:
    """Lets files hold a dataclass.

    Each name in ``fields`` is an attribute, but for a leading underscore. ``renamed`` has the
    attribute of each field that goes by another name now.
    """

    def declare(kind: _Class) -> _Class:
        kept = [
            field.name
            for field in dataclasses.fields(kind)
            if field.init and field.metadata != UNSAVED
        ]
        attributes = {name: name if name in kept else f"_{name}" for name in fields.split()}
        attributes |= renamed
        if sorted(attributes.values()) != sorted(kept):
            raise TypeError(f"{tag!r} must declare exactly the fields {kept}")
        register(kind, Record(tag, attributes, kind))
        return kind

    return declare
