"""The user's labels for columns, levels and terms, in text that is meant for a paper.

Outside ``labelling`` everything keeps the name that it has in the data and the formula.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import pandas as pd

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError

_IN_USE: ContextVar[dict[str, str] | None] = ContextVar("labels", default=None)

_COLUMN = re.compile(r"`([^`]*)`|(?<![\w.'\"])([^\W\d][\w.]*)(?![\w.(])")
_EVENT = re.compile(r"Surv\(.*, (.*)\)")
_ONE_VALUE = re.compile(r"(.*?) ==? '?(.*?)'?")
_LEVEL = re.compile(r"(`[^`]*`|[^\[]*|C\(.*\))\[(?:T\.)?(.*)\]", re.DOTALL)
_MARKED_FACTOR = re.compile(r"C\((`[^`]*`|[^,]*).*\)")
# Between the colons of an interaction.
_MULTIPLICAND = re.compile(r"(?:`[^`]*`|\[.*?\](?=:|$)|[^:])+", re.DOTALL)
_UNITS = "(?:second|minute|hour|day|week|month|year)s"
_OPENS_WITH_UNIT = re.compile(rf"({_UNITS})( .*)?", re.IGNORECASE)
_ENDS_WITH_UNIT = re.compile(rf".*(?:\(|, | in )({_UNITS})()\)?", re.IGNORECASE)


@contextmanager
def labelling(labels: object) -> Iterator[None]:
    """None changes nothing. Labels of other columns, and empty ones, may stand in a codebook."""
    token = _IN_USE.set(_IN_USE.get() if labels is None else _checked(labels))
    try:
        yield
    finally:
        _IN_USE.reset(token)


def _checked(labels: object) -> dict[str, str]:
    if not isinstance(labels, Mapping | pd.Series):
        raise InputError(
            f"labels must be a dict such as {{'sbp': 'Systolic pressure (mmHg)'}}, not "
            f"{quoted(labels)}."
        )
    for name, text in labels.items():
        if not isinstance(text, str | None):
            raise InputError(f"the label of {quoted(name)} must be text, not {quoted(text)}.")
    return {str(name): text for name, text in labels.items() if text}


def label(name: str) -> str:
    """Of a column, or of an expression such as ``log(sbp)``."""
    labels = _IN_USE.get()
    if labels is None:
        return name
    if name in labels:
        return labels[name]
    if inner := _MARKED_FACTOR.fullmatch(name):
        return label(inner[1])
    value = _ONE_VALUE.fullmatch(name)
    if value and (value[1].isidentifier() or value[1] in labels):
        return level_label(value[1], value[2])
    if "(" not in name and "`" not in name:
        return name

    def of_column(column: re.Match[str]) -> str:
        plain = column[1] or column[2]
        return labels.get(plain, plain)

    return _COLUMN.sub(of_column, name)


def _own_label(factor: str, level: object) -> str | None:
    marked = _MARKED_FACTOR.fullmatch(factor)
    column = (marked[1] if marked else factor).strip("`")
    return (_IN_USE.get() or {}).get(f"{column}={level}")


def level_name(factor: str, level: object) -> str:
    """Where its factor is named nearby."""
    return _own_label(factor, level) or str(level)


def level_label(factor: str, level: object) -> str:
    return f"{label(factor)}: {level_name(factor, level)}"


def event_label(name: str) -> str:
    """Of ``Surv(time, status)`` or ``status == 2``. A cause that has a label goes by that alone."""
    labels = _IN_USE.get()
    if labels is None or name in labels:
        return label(name)
    if event := _EVENT.fullmatch(name):
        return event_label(event[1])
    value = _ONE_VALUE.fullmatch(name)
    return (value and _own_label(value[1], value[2])) or label(name)


def term_label(name: str) -> str:
    """Of a coefficient, such as ``sex[T.m]:week``."""
    labels = _IN_USE.get()
    if labels is None:
        return name
    if name in labels:
        return labels[name]
    multiplicands = _MULTIPLICAND.findall(name)
    if len(multiplicands) > 1:
        return " × ".join(map(term_label, multiplicands))
    level = _LEVEL.fullmatch(name)
    return level_label(level[1], level[2]) if level else label(name)


def time_text(column: str, value: str) -> str:
    """To follow "at": "week 6", or "6 weeks" if the column or its label names a unit."""
    name = label(column)
    unit = _OPENS_WITH_UNIT.fullmatch(name) or _ENDS_WITH_UNIT.fullmatch(name)
    if unit is None:
        return f"{name} {value}"
    plural = unit[1].lower()
    return f"{value} {plural.removesuffix('s') if value == '1' else plural}{unit[2] or ''}"
