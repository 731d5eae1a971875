"""Subject variances that the design cannot identify, so that only their prior is reported."""

import itertools

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import DataWarning, warn
from stickbreak._base.types import Floats, Integers
from stickbreak._design import DaskObservations, Design, Group
from stickbreak._design.matrix.columns import fill
from stickbreak._design.matrix.factors import Categorical
from stickbreak._mixed.model.groupings import is_nested
from stickbreak._mixed.model.model import Model

# The share of the information below which a direction has none but for rounding.
_NEGLIGIBLE = 1e-11
# If so many rows identify a variance, so do all.
_FIRST_ROWS = 20_000


def warn_if_unidentified(model: Model) -> None:
    if isinstance(model.observations, DaskObservations):
        return
    table = model.observations.fitted
    for group, prior in zip(model.design.groups, model.specification.terms, strict=False):
        part = group.by_subject
        if part is None or prior.within is None or isinstance(prior.within.prior, np.ndarray):
            continue
        # Only the subjects' unpenalised columns have a covariance to identify.
        unpenalised = Group(
            kind="normal",
            text=part.text,
            diagonal=part.diagonal,
            columns=group.columns[part.places],
            subjects=group.subjects,
        )
        if _cause(model, unpenalised, table.iloc[:_FIRST_ROWS]) is None:
            continue
        if cause := _cause(model, unpenalised, table):
            warn(cause, DataWarning)


def _cause(model: Model, group: Group, table: pd.DataFrame) -> str | None:
    """The warning, if these rows do not identify the term's covariance."""
    rests = "so that estimate rests on the prior."
    subjects = group.subjects.find(table)
    max_visits = int(np.bincount(subjects).max())
    n_effects = len(group.columns)
    has_noise = _estimates_error_variance(model)
    if max_visits == 1 and (has_noise or _is_binary(model, table)):
        return (
            f"every subject of {group.name!r} has one row, which cannot tell the subjects' "
            f"variance from the errors', {rests} Check that the column holds the ids."
        )
    if factor := _absorbing_factor(model.design, group, table, subjects):
        return (
            f"{factor} has a coefficient for each {group.name!r} already, which leaves nothing to "
            f"the variance of {group.text}, {rests} Keep one of the two terms."
        )

    if n_effects == 1:
        return None
    z = _effect_columns(model.design, group, table)
    gram = _information(z, subjects, group.diagonal)
    if _is_singular(gram[:-1, :-1]):
        return (
            f"the columns of {group.text} vary too little within each {group.name!r} to identify "
            f"all its variances and correlations, {rests} Keep before the bar only what changes "
            "within a subject."
        )
    # Two rows at varying times identify a slope's variance in theory only.
    if has_noise and (_is_singular(gram) or (max_visits == n_effects == 2 and not group.diagonal)):
        return (
            f"no subject of {group.name!r} has more than {max_visits} rows, too few to tell the "
            f"variances of {group.text} from the errors', {rests} Keep fewer effects."
        )
    return None


def _estimates_error_variance(model: Model) -> bool:
    if model.family.is_linear:
        return not isinstance(model.specification.error, float)
    return model.family.has_dispersion


def _effect_columns(design: Design, group: Group, table: pd.DataFrame) -> Floats:
    scope = design.scope(table)
    texts = dict.fromkeys(text for column in group.columns for text in column.parts)
    values = {text: design.factors[text].values(scope) for text in texts}
    return fill(group.columns, values, len(table))


def _is_binary(model: Model, table: pd.DataFrame) -> bool:
    weights = model.observations.weights(table)
    trials = model.family.trials_in(model.design, table, weights)
    return model.family.is_coarse and bool((trials == 1).all())


def _absorbing_factor(
    design: Design, group: Group, table: pd.DataFrame, subjects: Integers
) -> str | None:
    """A fixed factor that tells the subjects apart, alone or times one of their effects."""
    terms = {frozenset(column.parts) for column in design.fixed}
    for text, factor in design.factors.items():
        if isinstance(factor, Categorical) and len(factor.levels) >= len(group.subjects):
            covers = any(frozenset({text, *column.parts}) in terms for column in group.columns)
            if covers and is_nested(factor.values(design.scope(table)), subjects):
                return factor.name
    return None


def _information(z: Floats, subjects: Integers, diagonal: bool) -> Floats:
    """The Gram matrix of the derivatives of all ``Z_i Σ Z_i' + σ² I``: by Σ, and last by σ²."""
    q = z.shape[1]
    # Neither the columns' units nor their collinearity may pass for a lack of information.
    z = z / np.linalg.norm(z, axis=0).clip(1e-300) if diagonal else np.linalg.qr(z).Q
    z = np.pad(z, ((0, 0), (0, q - z.shape[1]))) * len(z) ** 0.5
    # A row for each subject has its Z'Z. The Gram matrix needs Σ_subjects (Z'Z)_ik (Z'Z)_jl.
    pairs = itertools.product(z.T, repeat=2)
    crosses = np.column_stack([np.bincount(subjects, a * b) for a, b in pairs])
    gram = np.einsum("ikjl->ijkl", (crosses.T @ crosses).reshape(q, q, q, q))
    i, j = np.diag_indices(q) if diagonal else np.triu_indices(q)
    traces = crosses.sum(axis=0).reshape(q, q)[i, j][:, None]
    by_cov = (gram[i, j][:, i, j] + gram[i, j][:, j, i]) / 2
    return np.block([[by_cov, traces], [traces.T, np.array([[len(z)]])]])


def _is_singular(gram: Floats) -> bool:
    sizes = np.linalg.eigvalsh(gram)
    return bool(sizes[0] <= _NEGLIGIBLE * sizes[-1])
