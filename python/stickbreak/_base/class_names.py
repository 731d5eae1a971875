"""What the classes are called. Inside the package they are numbers, and any names of the user's
are put on as a sentence is written or a table goes out.
"""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import pandas as pd

from stickbreak._base.checks import listed, quoted, unknown, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import in_words

_Method = TypeVar("_Method", bound=Callable[..., Any])

# The label of a subject in no class, once the classes have names.
UNUSUAL = "unusual"
# What a class is compared with for its own change.
START = "start"
# The levels of an index that hold classes.
_LEVELS = ("class", "versus", "assigned")
# By class. One that has kept its number has an empty name.
_IN_USE: ContextVar[tuple[str, ...] | None] = ContextVar("class names", default=None)


@contextmanager
def naming_classes(names: tuple[str, ...]) -> Iterator[None]:
    token = _IN_USE.set(names)
    try:
        yield
    finally:
        _IN_USE.reset(token)


def uses_class_names(method: _Method) -> _Method:
    """Marks a method of a result that has ``_class_names``. The user's own call sets the names."""

    @functools.wraps(method)
    def named(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if _IN_USE.get() is not None:
            return method(self, *arguments, **keywords)
        with naming_classes(self._class_names):
            made = method(self, *arguments, **keywords)
            return list(map(with_names, made)) if isinstance(made, list) else with_names(made)

    return cast(_Method, named)


def names_in_use() -> tuple[str, ...]:
    return _IN_USE.get() or ()


def _name(h: int) -> str:
    names = names_in_use()
    return names[h] if h < len(names) else ""


def class_title(h: int) -> str:
    """To stand alone, as in a legend."""
    return _name(h) or f"Class {h}"


def class_in_brief(h: int) -> str:
    """Where the word "class" stands nearby."""
    return _name(h) or str(h)


def class_phrase(classes: int | Iterable[int]) -> str:
    """To stand inside a sentence."""
    if isinstance(classes, Iterable):
        return in_words([class_phrase(h) for h in classes])
    name = _name(classes)
    if not name:
        return f"class {classes}"
    return name if "class" in name.casefold().split() else f"the {name} class"


def with_names(table: Any) -> Any:
    """Anything but a table stays as it is."""
    if not names_in_use() or not isinstance(table, pd.DataFrame | pd.Series):
        return table
    if isinstance(table, pd.DataFrame):
        table = table.set_axis(_named_index(table.columns), axis=1)
    return table.set_axis(_named_index(table.index))


def _named_index(index: "pd.Index[Any]") -> "pd.Index[Any]":
    def titles(values: "pd.Index[Any]") -> "pd.Index[Any]":
        return values.map(lambda h: h if isinstance(h, str) else class_title(h))

    if not isinstance(index, pd.MultiIndex):
        return titles(index) if index.name in _LEVELS else index
    for place in [index.names.index(name) for name in _LEVELS if name in index.names]:
        index = index.set_levels(list(titles(index.levels[place])), level=place)
    return index


def class_number(argument: str, given: object, k: int) -> int:
    """Of a class that the user gives by its number or its name."""
    if not (isinstance(given, str) and names_in_use()):
        return whole_number(argument, given, 0, k - 1)
    titles = [class_title(h) for h in range(k)]
    if given not in titles:
        raise InputError(unknown(argument, given, titles))
    return titles.index(given)


def renamed(given: Any, k: int) -> tuple[str, ...]:
    """The names in use, with those that the user gives in their place."""
    if k == 1 and isinstance(given, Mapping | list | tuple) and len(given) > 1:
        raise InputError(
            "there is one class only. To describe the subjects by several, rename the fit's "
            "classes(k='best')."
        )
    if isinstance(given, list | tuple):
        if len(given) != k:
            raise InputError(f"names must list one for each of the {k} classes, not {len(given)}.")
        given = dict(enumerate(given))
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"names must be a dict such as {{0: 'Stable'}}, or a list, not {quoted(given)}."
        )
    names = [_name(h) for h in range(k)]
    for key, name in given.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a class's name must be text, not {quoted(name)}.")
        if name in (UNUSUAL, START):
            raise InputError(f"{name!r} has another meaning in the tables. Capitalise it.")
        names[class_number("a key of names", key, k)] = str(name)
    titles = [name or f"Class {h}" for h, name in enumerate(names)]
    if twice := [title for title in dict.fromkeys(titles) if titles.count(title) > 1]:
        raise InputError(f"two classes would be called {listed(twice)}. Give each its own name.")
    return tuple(names) if any(names) else ()
