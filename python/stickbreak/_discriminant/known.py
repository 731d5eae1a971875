"""Classes of known means and covariances, as rows that have exactly those moments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, numbers_in, require_memory, shape_of
from stickbreak._base.exceptions import InputError
from stickbreak._discriminant.training import Training
from stickbreak._stream import roots


def rows_with_moments(means: Any, covariance: Any) -> tuple[Training, bool, "pd.Index[Any]"]:
    """Also returns whether each class has a covariance of its own, and the classes as given."""
    if isinstance(means, Mapping):
        means = pd.DataFrame(numbers_in("means", list(means.values())), list(means))
    centres = numbers_in("means", means)
    centres = centres[:, None] if centres.ndim == 1 else centres
    table = pd.DataFrame(means) if isinstance(means, pd.DataFrame | pd.Series) else None
    if centres.ndim != 2 or len(centres) < 2 or (table is not None and not table.index.is_unique):
        raise InputError(
            "means needs one row for each of several classes, and a column per feature."
        )
    (count, width), classes = (
        centres.shape,
        pd.RangeIndex(len(centres)) if table is None else table.index,
    )
    if isinstance(covariance, Mapping):
        if set(covariance) != set(classes):
            raise InputError(f"covariance must be labelled by the classes {listed(classes)}.")
        covariance = [covariance[name] for name in classes]
    if table is not None and isinstance(covariance, list | tuple):
        covariance = [_in_order(each, table.columns) for each in covariance]
    matrices = numbers_in(
        "covariance", covariance if table is None else _in_order(covariance, table.columns)
    )
    matrices = matrices[..., None, None] if width == 1 and matrices.ndim < 2 else matrices
    if matrices.shape not in ((width, width), (count, width, width)):
        raise InputError(
            f"covariance must be {width} by {width}, or one such matrix for each of the {count} "
            f"classes, but its shape is {matrices.shape}."
        )
    require_memory(64.0 * count * width**2, "these covariances", "Use fewer features.")
    steps = np.broadcast_to(roots("covariance", matrices).mT, (count, width, width)) * np.sqrt(
        width - 0.5
    )
    rows: Any = (centres[:, None] + np.hstack([steps, -steps])).reshape(-1, width)
    if table is not None and all(isinstance(name, str) for name in table.columns):
        rows = pd.DataFrame(rows, columns=table.columns)
    training = Training.read(rows, classes.repeat(2 * width).to_numpy(), is_data=False)
    return training, matrices.ndim == 3, classes


def labelled(values: Any, classes: "pd.Index[Any]") -> Any:
    """Plain priors or costs follow the means' order, which a rule would take for the sorted one."""
    if not isinstance(values, list | tuple | np.ndarray):
        return values
    if shape_of(values) == (len(classes),):
        return pd.Series(values, classes)
    return (
        pd.DataFrame(values, classes, classes)
        if shape_of(values) == (len(classes),) * 2
        else values
    )


def _in_order(matrix: Any, features: "pd.Index[Any]") -> Any:
    """A frame goes by its labels, if the means name their features."""
    if not isinstance(matrix, pd.DataFrame) or isinstance(features, pd.RangeIndex):
        return matrix
    if not all(labels.is_unique and set(labels) == set(features) for labels in matrix.axes):
        raise InputError(
            f"a covariance's rows and columns must be the features {listed(features)}."
        )
    return matrix.loc[features, features]
