"""A stream of the core's draws, and the checks of a distribution's parameters."""

import math
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import numbers_in, quoted, require_memory, seed_or_fresh, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats

# Ctrl-C is heard between batches.
_BATCH_SIZE = 100_000


class Stream:
    def __init__(self, seed: int | None = None) -> None:
        self.seed = seed_or_fresh(seed)
        self._state = _core.random_state(self.seed)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(seed={self.seed})"

    def _draw(
        self, law: str, shape: tuple[int, ...], first: Any = 0.0, second: Any = 0.0
    ) -> Floats:
        firsts = np.broadcast_to(first, shape).reshape(-1)
        seconds = np.broadcast_to(second, shape).reshape(-1)
        draws = np.empty(math.prod(shape))
        for start in range(0, len(draws), _BATCH_SIZE):
            batch = slice(start, start + _BATCH_SIZE)
            draws[batch] = _core.random_batch(self._state, law, firsts[batch], seconds[batch])
        return draws.reshape(shape)


def draw_shape(
    size: Any, *shapes: tuple[int, ...], event_shape: tuple[int, ...] = ()
) -> tuple[int, ...]:
    """``size`` or else the parameters' joint shape, followed by ``event_shape``, one draw's."""
    asked: tuple[int, ...] = ()
    if size is not None:
        lengths = size if isinstance(size, tuple | list) else [size]
        asked = tuple(whole_number("size", length, 0) for length in lengths)
    require_memory(32.0 * math.prod(asked + event_shape), f"size={size}", "Draw fewer at a time.")
    try:
        shape = np.broadcast_shapes(asked, *shapes)
    except ValueError:
        shape = None
    if shape is None or (size is not None and shape != asked):
        target = "each other" if size is None else f"size={quoted(size)}"
        raise InputError(f"the parameters' shapes {shapes} do not broadcast to {target}.")
    return shape + event_shape


def positive(name: str, value: object) -> Floats:
    return numbers_in(name, value, positive=True)


def roots(name: str, value: object) -> Floats:
    """The Cholesky factor of a matrix, or of each in a stack."""
    matrices = np.atleast_2d(numbers_in(name, value))
    try:
        root = np.linalg.cholesky(matrices)
        sds = np.linalg.norm(root, axis=-1)
        asymmetry = abs(matrices - matrices.swapaxes(-1, -2))
        if (asymmetry <= 1e-8 * sds[..., None] * sds[..., None, :]).all():
            return np.asarray(root, dtype=np.float64)
    except np.linalg.LinAlgError:
        pass
    raise InputError(f"{name} must be symmetric and positive definite, not {quoted(value)}.")
