"""Whether one linear mixed model lies within another, however their terms are spelled."""

from dataclasses import replace

import numpy as np

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import Observations
from stickbreak._mixed.maximum.rows import ModelRows

# A column lies in the span of others if they leave no more than this share of its length.
_ROUNDING = 1e-7


def with_fixed_terms_of(smaller: ModelRows, larger: ModelRows) -> ModelRows | None:
    """The larger model's rows and random effects. None if its rows lack a column for that."""
    ours = _response_and_weights(larger)
    theirs = _response_and_weights(smaller)
    if not np.array_equal(np.sort(ours), np.sort(theirs)):
        raise InputError("the fits differ in their rows, response or weights. Use one frame.")
    if sorted(larger.design.offsets) != sorted(smaller.design.offsets):
        raise InputError("the fits differ in their offsets. Write the hypothesis as 'x = 2'.")
    table = larger.observations.fitted
    further = [name for name in smaller.design.covariates() if name not in table]
    if further and not np.array_equal(ours, theirs):
        return None
    table = table.assign(**{name: smaller.observations.fitted[name].array for name in further})
    design = replace(
        larger.design,
        fixed=tuple(smaller.design.fixed[j] for j in smaller.kept),
        factors=smaller.design.factors | larger.design.factors,
        learned=smaller.design.learned | larger.design.learned,
    )
    return ModelRows.learn(design, Observations.of(table, larger.observations.weights_column))


def restrictions(smaller: ModelRows, larger: ModelRows) -> Floats | None:
    """The contrasts of the larger model's coefficients that are 0 in the smaller one, which has the
    same rows. None if its columns do not lie in the span of the larger one's.
    """
    from scipy.linalg import null_space

    narrow = _whitened_fixed(smaller)
    wide = _whitened_fixed(larger)
    mapping = np.linalg.lstsq(wide, narrow)[0]
    left = np.linalg.norm(narrow - wide @ mapping, axis=0)
    if (left > _ROUNDING * np.linalg.norm(narrow, axis=0)).any():
        return None
    contrasts = np.linalg.solve(larger.basis.T, null_space(mapping.T))
    # Orthonormal contrasts give lmerTest's degrees of freedom where terms are simply left out.
    return np.linalg.qr(contrasts).Q.T


def _response_and_weights(rows: ModelRows) -> Floats:
    return np.array([rows.design.observed(rows.observations.fitted), rows.weights])


def _whitened_fixed(rows: ModelRows) -> Floats:
    return rows.design.matrices(rows.observations.fitted).fixed[:, rows.kept] @ rows.basis
