"""Classes of known means and covariances, as rows that have exactly those moments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed, numbers_in, require_memory, shape_of
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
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
    count, width = centres.shape
    classes = pd.RangeIndex(count) if table is None else table.index
    features = pd.RangeIndex(width) if table is None else table.columns
    matrices = _read_covariances(covariance, classes, features)
    require_memory(64.0 * count * width**2, "these covariances", "Use fewer features.")
    # A class's rows are its mean plus and minus each step, which gives it just this covariance.
    steps = np.broadcast_to(roots("covariance", matrices).mT, (count, width, width))
    steps = steps * np.sqrt(width - 0.5)
    rows: Any = (centres[:, None] + np.hstack([steps, -steps])).reshape(-1, width)
    if table is not None and all(isinstance(name, str) for name in table.columns):
        rows = pd.DataFrame(rows, columns=table.columns)
    training = Training.read(rows, classes.repeat(2 * width).to_numpy(), is_data=False)
    return training, matrices.ndim == 3, classes


def _read_covariances(given: Any, classes: "pd.Index[Any]", features: "pd.Index[Any]") -> Floats:
    """One matrix, or one for each class."""
    if isinstance(given, Mapping):
        if set(given) != set(classes):
            raise InputError(f"covariance must be labelled by the classes {listed(classes)}.")
        given = [given[name] for name in classes]
    if isinstance(given, list | tuple):
        given = [_in_order(each, features) for each in given]
    matrices = numbers_in("covariance", _in_order(given, features))
    count = len(classes)
    width = len(features)
    if width == 1 and matrices.ndim < 2:
        matrices = matrices[..., None, None]
    if matrices.shape not in ((width, width), (count, width, width)):
        raise InputError(
            f"covariance must be {width} by {width}, or one such matrix for each of the {count} "
            f"classes, but its shape is {matrices.shape}."
        )
    return matrices


def labelled(values: Any, classes: "pd.Index[Any]") -> Any:
    """Plain priors or costs follow the means' order, which a rule would take for the sorted one."""
    if not isinstance(values, list | tuple | np.ndarray):
        return values
    if shape_of(values) == (len(classes),):
        return pd.Series(values, classes)
    if shape_of(values) == (len(classes), len(classes)):
        return pd.DataFrame(values, classes, classes)
    return values


def _in_order(matrix: Any, features: "pd.Index[Any]") -> Any:
    """A frame goes by its labels, if the means name their features."""
    if not isinstance(matrix, pd.DataFrame) or isinstance(features, pd.RangeIndex):
        return matrix
    if not all(labels.is_unique and set(labels) == set(features) for labels in matrix.axes):
        raise InputError(
            f"a covariance's rows and columns must be the features {listed(features)}."
        )
    return matrix.loc[features, features]
