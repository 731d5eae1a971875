"""The change of coordinates in which the sampler works, so that no digit depends on a unit.

The columns are whitened. Without a link, the response is shifted by a least squares fit and scaled
by its sd.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats
from stickbreak._design import Design, Matrices
from stickbreak._design.frames.parts import Parts
from stickbreak._design.matrix.columns import warn_of_aliased
from stickbreak._files import saved
from stickbreak._posterior.variance_priors import invert_upper
from stickbreak.priors import Flat, Hierarchical, Normal, Whitened

# A column is aliased if the earlier ones leave less than this share of its length.
_ALIASED = 1e-9
# Up to this share of the response's mean, its sd is only rounding.
_ROUNDING = 1e-14
# The square of a smaller sd would soon underflow.
_MIN_SCALE = 1e-140
# A proper prior's row has at least this share of its column's length, or an aliased column would
# leave the basis singular.
_MIN_PRIOR_WEIGHT = 1e-6


@saved(
    "bayes.coordinates",
    "scale mean_weight origin fixed_basis effect_basis level aliased effects_as_fixed "
    "other_bases constant effect_roots",
)
@dataclass(frozen=True)
class Coordinates:
    """Fixed coefficients are ``origin + scale · fixed_basis @ θ``, a subject's effects are
    ``scale · effect_basis @ b``, and a smooth's coefficients are ``scale`` times the sampler's.
    """

    scale: float
    mean_weight: float
    origin: Floats
    fixed_basis: Floats
    effect_basis: Floats
    # The θ of a curve that is flat at the mean response.
    level: Floats
    # The fixed columns that are left out.
    aliased: tuple[int, ...]
    # The fixed coefficients that give the same curve as each of the group term's columns.
    effects_as_fixed: Floats
    # The effect bases of the group terms after the first.
    other_bases: tuple[Floats, ...] = ()
    # The θ of a curve that is flat at 1.
    constant: Floats | None = None
    # For each group term, a root of its columns' mean cross-products in the sampler's coordinates.
    effect_roots: tuple[Floats, ...] = ()

    @property
    def bases(self) -> tuple[Floats, ...]:
        return (self.effect_basis, *self.other_bases)

    @property
    def error_scale(self) -> float:
        return float(self.scale * np.sqrt(self.mean_weight))

    @property
    def to_user(self) -> Floats:
        return self.scale * self.effect_basis

    def metric(self, term: int = 0) -> Floats:
        """Takes a term's effects to where distances are those of their curves over the data."""
        return self.effect_roots[term] if self.effect_roots else np.eye(len(self.bases[term]))

    def shared(self, matrices: Matrices) -> Floats:
        return np.hstack([matrices.fixed @ self.fixed_basis, matrices.penalised])

    def varying(self, matrices: Matrices, term: int = 0) -> Floats:
        return _effect_columns(matrices)[term] @ self.bases[term]

    def response(self, matrices: Matrices, response: Floats) -> Floats:
        return (response - matrices.offset - matrices.fixed @ self.origin) / self.scale


def _effect_columns(matrices: Matrices) -> tuple[Floats, ...]:
    return matrices.varying or (np.empty((len(matrices.fixed), 0)),)


@dataclass(frozen=True)
class FixedPart:
    """Some rows, without the smooths' columns."""

    matrices: Matrices
    response: Floats
    weights: Floats

    def remainder(self, pinned: Floats) -> Floats:
        return self.response - self.matrices.offset - self.matrices.fixed @ pinned


def find_coordinates(
    design: Design, fixed_parts: Parts[FixedPart], priors: Sequence[Any], *, has_link: bool
) -> Coordinates:
    """``priors`` has one for each fixed column; of a joint normal, its margins. Under a link, the
    response is a guess at the linear predictor, which keeps its scale.
    """
    pinned = np.array([prior if isinstance(prior, float) else 0.0 for prior in priors])
    count, total_weight, total = fixed_parts.total(
        lambda part: np.array(
            [len(part.weights), part.weights.sum(), part.weights @ part.remainder(pinned)]
        )
    )
    mean = float(total / total_weight)

    def rows(part: FixedPart) -> Floats:
        columns = [part.matrices.fixed, *_effect_columns(part.matrices), np.ones(len(part.weights))]
        table = np.column_stack([*columns, part.remainder(pinned) - mean])
        return np.asarray(table * np.sqrt(part.weights / total_weight)[:, None])

    # Each column of this small triangle stands for a column of the data.
    triangle = fixed_parts.triangle(rows)
    n_fixed = len(priors)
    fixed = triangle[:, :n_fixed]
    widths = [len(group.columns) for group in design.groups[:-1]]
    effects = np.hsplit(triangle[:, n_fixed:-2], np.cumsum(widths, dtype=int))
    constant = triangle[:, -2]
    centred = triangle[:, -1]

    # The mean's own rounding must not pass for variation.
    sd = np.linalg.norm(centred - (centred @ constant) * constant)
    scale = 1.0 if has_link else float(sd)
    if scale <= _ROUNDING * abs(mean) or scale < _MIN_SCALE:
        raise InputError(
            f"the response {design.response.name} is constant: there is nothing to fit."
        )
    bases = [_effect_basis(design, term, columns) for term, columns in enumerate(effects)]
    effect_roots = []
    if any(group.parts for group in design.groups):
        effect_roots = [np.linalg.qr(z @ basis).R for z, basis in zip(effects, bases, strict=True)]

    free, aliased = _usable_columns(design, fixed, priors)
    prior_weights, prior_means = _prior_rows(
        [priors[j] for j in free], fixed[:, free], scale / np.sqrt(count)
    )
    rotation, root = np.linalg.qr(np.vstack([fixed[:, free], np.diag(prior_weights)]))
    fixed_basis = np.zeros((n_fixed, len(free)))
    fixed_basis[free] = invert_upper(root)
    fitted = rotation.T @ np.concatenate([centred + mean * constant, prior_weights * prior_means])
    flat = rotation[: len(constant)].T @ constant
    return Coordinates(
        scale=scale,
        mean_weight=1.0 if has_link else float(total_weight / count),
        origin=pinned + fixed_basis @ fitted,
        fixed_basis=fixed_basis,
        effect_basis=bases[0],
        level=(mean * flat - fitted) / scale,
        aliased=tuple(aliased),
        effects_as_fixed=_effects_as_fixed(design, fixed, effects[0], aliased),
        other_bases=tuple(bases[1:]),
        constant=flat,
        effect_roots=tuple(effect_roots),
    )


def whitening_basis(columns: Floats) -> Floats:
    """The upper triangle with a positive diagonal that makes some columns orthonormal."""
    root = np.linalg.qr(columns).R
    return invert_upper(root * np.sign(root.diagonal())[:, None])


def _prior_rows(
    priors: Sequence[Any], columns: Floats, standard_error: float
) -> tuple[Floats, Floats]:
    """The weights and the responses of an extra row for each column, which stands for its prior.

    With these rows a tight prior does not cost the other coefficients their digits.
    """
    weights, means = np.array([_weight_and_mean(prior) for prior in priors]).reshape(-1, 2).T
    weights *= standard_error
    min_weights = _MIN_PRIOR_WEIGHT * np.linalg.norm(columns, axis=0)
    return np.where(weights > 0, np.maximum(weights, min_weights), 0), means


def _weight_and_mean(prior: object) -> tuple[float, float]:
    """Roughly one over the prior's sd, and its mean."""
    match prior:
        case Normal(mean, sd):
            return 1 / sd, mean
        case Hierarchical():
            return 1e-100, 0.0
    return 0.0, 0.0


def _dependent(columns: Floats) -> list[int]:
    """The columns that the ones before them span."""
    basis = np.empty((len(columns), 0))
    dependent = []
    for place, column in enumerate(columns.T):
        # Gram-Schmidt needs a second pass to keep its digits.
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) <= _ALIASED * np.linalg.norm(column):
            dependent.append(place)
        else:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return dependent


def _usable_columns(
    design: Design, fixed: Floats, priors: Sequence[Any]
) -> tuple[list[int], list[int]]:
    """The free columns, those under the default prior first; and the ones left out."""
    default = [j for j, prior in enumerate(priors) if isinstance(prior, Whitened)]
    flat = [j for j, prior in enumerate(priors) if isinstance(prior, Flat)]
    proper = [j for j, prior in enumerate(priors) if isinstance(prior, Normal | Hierarchical)]
    need_data = default + flat
    aliased = [need_data[place] for place in _dependent(fixed[:, need_data])]
    if refused := [design.fixed[j].name for j in aliased if j in flat]:
        raise InputError(
            f"{listed(refused)} is constant or a combination of other columns, so a flat prior "
            "leaves it undetermined. Remove it, or give it a Normal prior."
        )
    if aliased:
        warn_of_aliased(design.fixed[j].name for j in aliased)
    kept = [j for j in need_data if j not in aliased] + proper
    if vague := [design.fixed[kept[place]].name for place in _dependent(fixed[:, kept])]:
        warn(
            f"{listed(vague)} is aliased: constant or a combination of other columns. Only its "
            "prior tells it from them.",
            DataWarning,
        )
    return kept, aliased


def _effect_basis(design: Design, term: int, columns: Floats) -> Floats:
    """Whitens each part's unpenalised columns. Penalised ones keep the scale of their prior."""
    basis = np.eye(columns.shape[1])
    if not design.groups:
        return basis
    for part in design.groups[term].each_part:
        part.refuse_dependent(_dependent(columns[:, part.places]))
        basis[part.places, part.places] = whitening_basis(columns[:, part.places])
    return basis


def _effects_as_fixed(design: Design, fixed: Floats, effects: Floats, aliased: list[int]) -> Floats:
    mapping = np.zeros((fixed.shape[1], effects.shape[1]))
    part = design.groups[0].by_cluster if design.groups else None
    if part is None:
        return mapping
    kept = [j for j in range(fixed.shape[1]) if j not in aliased]
    lengths = np.maximum(np.linalg.norm(fixed[:, kept], axis=0), 1e-300)
    for k, effect in enumerate(design.groups[0].columns[part.places], part.start):
        if twins := [j for j in kept if design.fixed[j].parts == effect.parts]:
            mapping[twins[0], k] = 1
        else:
            solution = np.linalg.lstsq(fixed[:, kept] / lengths, effects[:, k])[0]
            exceeds_rounding = abs(solution) > 1e-12 * abs(solution).max()
            mapping[kept, k] = np.where(exceeds_rounding, solution, 0) / lengths
    return mapping
