"""Checks of arguments, and the wording that their errors share."""

import contextlib
import difflib
import math
import numbers
import operator
import os
import secrets
import sys
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats

# In bytes, where the system does not tell.
_GUESSED_MEMORY = 64 * 10**9
# A range takes no memory until it is spelled out.
_MAX_RANGE_LENGTH = 10**7


def quoted(value: object) -> str:
    """A value as the user would type it."""
    plain = value.item() if isinstance(value, np.number | np.str_ | np.bool_) else value
    text = repr(plain)
    if "\n" in text and hasattr(plain, "shape"):
        return f"a {type(plain).__name__} of shape {plain.shape}"
    return text if len(text) <= 80 else text[:77] + "..."


def listed(values: Iterable[object], most: int = 8) -> str:
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(quoted(value) for value in values[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def counted_in_use(n_used: int, noun: str, n_dropped: int) -> str:
    used = counted(n_used, noun)
    return f"{used} ({n_dropped:,} left out)" if n_dropped else used


def near_match(name: str, known: Iterable[str]) -> str | None:
    """The known name most like ``name``, whatever its case, accents or invisible marks."""

    def folded(text: str) -> str:
        return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))

    by_fold = {folded(candidate): candidate for candidate in known}
    close = difflib.get_close_matches(folded(name), by_fold, n=1, cutoff=0.7)
    return by_fold[close[0]] if close else None


def unknown(what: str, value: object, choices: Collection[str]) -> str:
    close = near_match(str(value), choices)
    hint = f" Did you mean {close!r}?" if close else ""
    return f"{what} cannot be {quoted(value)}.{hint} The choices are {listed(choices, 40)}."


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise InputError(unknown(name, value, choices))
    return value


def flag(name: str, value: object) -> bool:
    if shape_of(value) != ():
        raise InputError(f"{name} must be True or False, not {quoted(value)}.")
    return bool(value)


def require_short_range(name: str, value: object) -> None:
    if isinstance(value, range) and value[_MAX_RANGE_LENGTH:]:
        raise InputError(
            f"{name} is {value}, and a range may have up to {_MAX_RANGE_LENGTH:,} entries. "
            "Shorten it."
        )


def texts(name: str, value: object) -> list[str]:
    """One or several names."""
    require_short_range(name, value)
    if not isinstance(value, Iterable) or isinstance(value, bytes):
        raise InputError(f"{name} must be a list of text, not {quoted(value)}.")
    return [value] if isinstance(value, str) else [str(item) for item in value]


def shape_of(value: Any) -> tuple[int, ...]:
    """Ragged lists and lazy arrays have a shape that equals no other."""
    require_short_range("an argument", value)
    try:
        return tuple(map(operator.index, np.shape(value)))
    except (TypeError, ValueError):
        return (-1, -1, -1)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole_number(name: str, value: object, least: int = 1, most: int = 10**15) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int | np.integer) and is_number(value) and least <= value <= most:
        return int(value)
    too_large = isinstance(value, int | np.integer) and value > most
    bounds = f"from {least} to {most:,}" if too_large else f"of at least {least}"
    raise InputError(f"{name} must be a whole number {bounds}, not {quoted(value)}.")


def number(name: str, value: object, above: float = -math.inf, below: float = math.inf) -> float:
    """A finite number strictly between the bounds."""
    if (
        isinstance(value, int | float | np.integer | np.floating)
        and is_number(value)
        and max(above, -1e308) < np.asarray(value).item() < min(below, 1e308)
    ):
        return float(value)
    limits = []
    if above > -math.inf:
        limits.append(f" above {above:g}")
    if below < math.inf:
        limits.append(f" below {below:g}")
    raise InputError(f"{name} must be a finite number{' and'.join(limits)}, not {quoted(value)}.")


def numbers_in(
    name: str, value: object, *, positive: bool = False, infinite: bool = False
) -> Floats:
    """A fresh, read-only array of numbers, which are finite unless they may be ``infinite``."""
    require_short_range(name, value)
    try:
        is_time = np.asarray(value).dtype.kind in "mM"
        array = np.array(np.nan if is_time else value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    usable = ~np.isnan(array) if infinite else np.isfinite(array)
    if not (array.size and usable.all() and (not positive or (array > 0).all())):
        kind = "real" if infinite else "finite"
        if positive:
            kind = "positive, finite"
        raise InputError(f"{name} must hold {kind} numbers, not {quoted(value)}.")
    array.flags.writeable = False
    return array


def probability(value: object) -> float:
    return number("prob", value, 0, 1)


def seed_or_fresh(seed: object) -> int:
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)


def thread_count(threads: object) -> int:
    if threads is not None:
        return whole_number("threads", threads)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def threads_here(threads: int) -> int:
    """A fit's threads, or fewer if it was loaded on a smaller machine."""
    return min(threads, thread_count(None))


def require_memory(n_bytes: float, what: str, alternative: str) -> None:
    """Refuse, before allocating, a request that the memory cannot hold."""
    if n_bytes <= 1e6:
        return
    memory = _memory()
    if n_bytes > memory:
        raise InputError(
            f"{what} would need {_gigabytes(n_bytes)}, and this process may use "
            f"{_gigabytes(memory)}. {alternative}"
        )


def _gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.0f} GB" if n_bytes >= 1e10 else f"{n_bytes / 1e9:.1f} GB"


def _memory() -> int:
    """The machine's, or a lower cap from a container or from ``ulimit -v``."""
    if sys.platform == "win32":
        return _GUESSED_MEMORY
    import resource

    caps = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    caps.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            caps.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min((cap for cap in caps if cap > 0), default=_GUESSED_MEMORY)
