"""The clusters' means of the subject-level columns of any frame."""

from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers, Labels, Mask
from stickbreak._design import RowIds, Subjects
from stickbreak._design.accidents import screen_columns
from stickbreak._design.evaluation import Scope
from stickbreak._design.subject_rows import SubjectRows, VariesError
from stickbreak._design.variables import is_categorical, levels_of, positions_in
from stickbreak._posterior.partitions import Partitions

_MOST_LEVELS = 50
# The drawn partitions that the clusters' own uncertainty is judged by, and their entries in all.
_MOST_DRAWS = 400
_MOST_LABELS = 20_000_000
# Each own effect that the regression allows for needs so many subjects.
_SUBJECTS_PER_EFFECT = 20
# Along a direction with less than this share of the points' spread, subjects have no own effect.
_LEAST_SPREAD = 0.05
# A cluster whose members have this mean probability is as good as known.
_SURE = 0.99


def subject_variables(subjects: Subjects | RowIds, data: Any, columns: Any) -> dict[str, Floats]:
    """A number, or NaN, for each subject. A factor gives a variable for each of its levels."""
    rows = SubjectRows.read(subjects, data)
    if columns is None:
        names = [name for name in rows.source.names if name not in rows.keys]
    else:
        names = list(map(str, columns if pd.api.types.is_list_like(columns) else [columns]))
    found: dict[str, Floats] = {}
    gaps = []
    for name in names:
        try:
            column, owners = rows.column(name)
            screen_columns(rows.source, column.to_frame())
            variables = _variables(column, owners, len(subjects))
        except InputError as error:
            if columns is not None:
                raise InputError(str(error)) from None
            if not isinstance(error, VariesError):
                warn(f"the profile leaves out a column: {error}", DataWarning)
            continue
        if lacking := int(np.isnan(next(iter(variables.values()))).sum()):
            gaps.append(f"{name!r} for {counted(lacking, 'subject')}")
        found |= variables
    if not found:
        raise InputError(
            f"data has no usable column that is constant within {':'.join(rows.keys) or 'a point'}."
        )
    if gaps:
        warn(f"the profile uses the values there are, and lacks {', '.join(gaps)}.", DataWarning)
    return found


def _variables(column: "pd.Series[Any]", owners: Integers, count: int) -> dict[str, Floats]:
    name = str(column.name)
    if not is_categorical(column):
        values = {name: Scope(column.to_frame(), {}).column_numbers(name)}
    elif len(levels := levels_of(column)) <= _MOST_LEVELS:
        codes = positions_in(levels, column)
        values = {f"{name}[{level}]": 1.0 * (codes == j) for j, level in enumerate(levels)}
    else:
        raise InputError(f"column {name!r} has over {_MOST_LEVELS} levels. Merge some.")
    whole = np.full((len(values), count), np.nan)
    whole[:, owners] = list(values.values())
    return dict(zip(values, whole, strict=True))


def cluster_means(
    partitions: Partitions, owners: Labels, probabilities: Floats, values: Floats, prob: float
) -> Floats:
    """By cluster: the mean of the ``values`` that are not NaN, its standard error and its interval.

    It fits ``E[z | data] = Σ_k P[i, k] μ_k + γ' E[b | data]``, where b is a subject's departure
    from its cluster's centre. ``owners`` has the cluster of each drawn one.
    """
    from scipy import special

    is_known = ~np.isnan(values)
    z, k = values[is_known], probabilities.shape[1]
    has_members = probabilities[is_known].sum(axis=0) >= 0.5
    chances = probabilities[is_known] * has_members
    sizes = np.maximum(chances.sum(axis=0), 0.5)
    own_effects = _own_effects(partitions, owners, chances, is_known)

    x = np.hstack([chances, own_effects])
    weights = np.linalg.pinv(x, rcond=1e-10)
    coefficients = weights @ (z - z.mean())
    residuals = z - z.mean() - x @ coefficients
    leverages = np.einsum("ij,ji->i", x, weights)
    means, slopes = np.split(coefficients, [k])
    variances = weights[:k] ** 2 @ (residuals**2 / np.maximum(1 - leverages, 1e-10))
    variances += (own_effects @ slopes) ** 2 @ chances / sizes**2

    # Drawn labels err with the clusters' parameters, and by a chance that the residuals show too.
    count = min(_MOST_DRAWS, max(_MOST_LABELS // len(values), 20))
    draws = evenly(np.arange(len(partitions.labels)), count)
    drawn = means[owners[partitions.starts[draws, None] + partitions.labels[draws][:, is_known]]]
    by_chance = weights[:k] ** 2 @ drawn.var(axis=0)
    variances += np.maximum((drawn @ weights[:k].T).var(axis=0) - by_chance, 0)

    has_scatter = sizes >= 1.5
    errors = np.where(has_scatter, np.sqrt(variances), z.std())
    reach = special.stdtrit(np.maximum(sizes - 1, 1), (1 + prob) / 2) * errors
    reach[~has_scatter] = np.inf
    ends = (z.mean() + means + [0 * reach, -reach, reach]).clip(z.min(), z.max())
    return np.column_stack([ends[0], errors, ends[1], ends[2]])


def _own_effects(partitions: Partitions, owners: Labels, chances: Floats, used: Mask) -> Floats:
    """The leading principal components of the points' departures from their clusters' centres."""
    points = partitions.points[used]
    sizes = np.maximum(chances.sum(axis=0), 1e-300)
    centres = chances.T @ points / sizes[:, None]
    if partitions.metric is not None:
        # A posterior mean is drawn towards the clusters that the subject may not be in.
        shares = np.eye(len(sizes))[owners] * partitions.weights[:, None]
        atoms = shares.T @ partitions.atoms / np.maximum(shares.sum(axis=0), 1e-300)[:, None]
        is_unsure = ((chances**2).sum(axis=0) < _SURE * sizes) & shares.any(axis=0)
        centres[is_unsure] = (atoms @ partitions.metric.T)[is_unsure]
    components, spreads, _ = np.linalg.svd(points - chances @ centres, full_matrices=False)
    varies = spreads > _LEAST_SPREAD * np.linalg.norm(points - points.mean(axis=0))
    return np.asarray(components[:, varies][:, : len(points) // _SUBJECTS_PER_EFFECT])
