"""Results as a JSON tree and a list of arrays. Each JSON object is ``{tag: content}``."""

import datetime
import decimal
import math
import uuid
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.lasting_warnings import HasWarnings
from stickbreak._files import tables
from stickbreak._files.records import BY_TAG, BY_TYPE

# A field that the record of any result may have.
_WARNINGS = "lasting_warnings"
# By tag: the type, its parts, and the function that rebuilds it from them. Subtypes come first.
_COMPOSED: dict[str, tuple[Any, Callable[[Any], Sequence[Any]], Callable[..., Any]]] = {
    "tuple": (tuple, list, lambda *items: items),
    "float": (float, lambda value: [str(value)], float),
    "bytes": (bytes, lambda value: [value.hex()], bytes.fromhex),
    "decimal": (decimal.Decimal, lambda value: [str(value)], decimal.Decimal),
    "uuid": (uuid.UUID, lambda value: [str(value)], uuid.UUID),
    "timestamp": (datetime.datetime | np.datetime64, lambda value: [str(value)], pd.Timestamp),
    "date": (datetime.date, lambda value: [str(value)], datetime.date.fromisoformat),
    "time": (datetime.time, lambda value: [str(value)], datetime.time.fromisoformat),
    "duration": (datetime.timedelta | np.timedelta64, lambda value: [str(value)], pd.Timedelta),
    "period": (pd.Period, lambda value: [str(value), value.freqstr], pd.Period),
    "interval": (pd.Interval, lambda value: [value.left, value.right, value.closed], pd.Interval),
    **tables.COMPOSED,
}


class Encoder:
    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biuf":
            value = value.item()
        # JSON has no infinity.
        is_plain = (
            math.isfinite(value) if isinstance(value, float) else isinstance(value, int | str)
        )
        if value is None or is_plain:
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, dict):
            return {"dict": {key: self.encode(item) for key, item in value.items()}}
        if isinstance(value, np.ndarray):
            self.arrays.append(value)
            return {"array": len(self.arrays) - 1}
        for kind in type(value).__mro__:
            if (record := BY_TYPE.get(kind)) is not None:
                fields = record.attributes.items()
                content = {name: self.encode(getattr(value, at)) for name, at in fields}
                if isinstance(value, HasWarnings) and value._lasting_warnings:
                    content[_WARNINGS] = list(value._lasting_warnings)
                return {record.tag: content}
        for tag, (kind, parts, _) in _COMPOSED.items():
            if isinstance(value, kind):
                return {tag: [self.encode(part) for part in parts(value)]}
        raise InputError(
            f"cannot save {quoted(value)}, which is a {type(value).__name__}. Make the data's ids, "
            "levels and index numbers, text or dates, and fit again with the same seed."
        )


def decode(tree: Any, arrays: Sequence[NDArray[Any]]) -> Any:
    if isinstance(tree, list):
        return [decode(item, arrays) for item in tree]
    if not isinstance(tree, dict):
        return tree
    ((tag, content),) = tree.items()
    if tag == "array":
        return arrays[content]
    if tag in _COMPOSED:
        return _COMPOSED[tag][2](*decode(content, arrays))
    fields = {name: decode(item, arrays) for name, item in content.items()}
    if tag == "dict":
        return fields
    record = BY_TAG[tag]
    messages = fields.pop(_WARNINGS, [])
    built = record.build(**{record.attributes[name]: value for name, value in fields.items()})
    if messages:
        built._keep(map(str, messages))
    return built
