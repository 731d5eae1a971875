"""The effect-coded design of a log-linear model."""

import math
from typing import Any

import numpy as np

from stickbreak._base.checks import require_memory
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._loglinear.hierarchy import Model, Term, all_terms

# The design is dense, so a larger model is fitted by its margins alone.
MAX_PARAMETERS = 2000


def width(shape: tuple[int, ...], term: Term) -> int:
    return math.prod(shape[axis] - 1 for axis in term)


def n_parameters(shape: tuple[int, ...], model: Model) -> int:
    return sum(width(shape, term) for term in all_terms(model))


def coding(shape: tuple[int, ...], term: Term, axes: Term) -> Floats:
    """A term's effects at each combination of the levels of ``axes``, which sum to zero."""
    matrix: Any = np.ones((1, 1))
    for axis in axes:
        if axis in term:
            part = np.vstack([np.eye(shape[axis] - 1), -np.ones(shape[axis] - 1)])
        else:
            part = np.ones((shape[axis], 1))
        matrix = np.kron(matrix, part)
    return np.asarray(matrix)


def design(shape: tuple[int, ...], model: Model) -> Floats:
    """A row per cell, and the terms' columns side by side."""
    size = n_parameters(shape, model)
    if size > MAX_PARAMETERS:
        raise InputError(
            f"the model has {size:,} parameters, and effects or empty margins can be worked out "
            f"for {MAX_PARAMETERS:,}. Merge levels or drop terms."
        )
    require_memory(32.0 * size * math.prod(shape), "the model's design", "Merge levels.")
    every_axis = tuple(range(len(shape)))
    return np.hstack([coding(shape, term, every_axis) for term in all_terms(model)])
