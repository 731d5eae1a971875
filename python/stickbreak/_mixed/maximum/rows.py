"""A model's rows, in coordinates in which no digit depends on a unit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Design, Matrices, Observations, Part, Source, Subjects
from stickbreak._design.checks.new_rows import screen_new_rows
from stickbreak._design.matrix.columns import warn_of_aliased
from stickbreak._files import saved
from stickbreak._likelihood.solver import Regression, aliased_columns
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._mixed.model.specification import Rows
from stickbreak._posterior.variance_priors import invert_upper

# Up to this share of the response's length, the residuals are only rounding.
_ROUNDING = 1e-13
# The square of a smaller sd would soon underflow.
_MIN_SCALE = 1e-140

_GAUSSIAN = Gaussian("identity")


def _subject_parts(design: Design) -> list[tuple[int, Part]]:
    """With their terms' places. One with a smooth comes last."""
    each = enumerate(group.by_subject for group in design.groups)
    parts = [(term, part) for term, part in each if part is not None]
    return sorted(parts, key=lambda pair: pair[1].penalised)


def has_student_curves(design: Design, family: ResponseFamily) -> bool:
    """Over a subject's curve, t errors leave an integrand with many peaks. No quadrature here
    follows that well enough to reach a maximum.
    """
    has_curves = any(part.penalised for _, part in _subject_parts(design))
    return has_curves and family.is_linear and not family.has_normal_errors


def _mean_columns(design: Design, fixed: Floats, varying: Floats) -> Floats:
    part = design.groups[0].by_cluster
    return fixed if part is None else np.hstack([varying[:, part.places], fixed])


def _mean_names(design: Design) -> list[str]:
    part = design.groups[0].by_cluster
    return [*(part.effects if part else []), *(column.name for column in design.fixed)]


def _effect_columns(design: Design, matrices: Matrices) -> Floats:
    each = [matrices.varying[term][:, part.all_places] for term, part in _subject_parts(design)]
    return np.hstack([matrices.fixed[:, :0], *each])


@saved("maximum.rows", "design observations kept basis origin scale effect_basis family")
@dataclass(frozen=True)
class ModelRows:
    """The mean's columns are any classes', and then the fixed ones. The coefficients of those that
    are ``kept`` are ``origin + scale · basis @ θ``, and a subject's effects
    ``scale · effect_basis @ e``. Both bases are upper triangular. Under a link, ``scale`` is 1.
    """

    design: Design
    observations: Observations
    kept: list[int]
    basis: Floats
    origin: Floats
    scale: float
    effect_basis: Floats
    family: ResponseFamily = _GAUSSIAN

    @classmethod
    def learn(
        cls, design: Design, rows: Observations, family: ResponseFamily = _GAUSSIAN
    ) -> "ModelRows":
        table = rows.fitted
        name = design.response.name
        response = family.read(design, rows)
        matrices = design.matrices(table)
        roots = np.sqrt(response.weights / response.weights.sum())
        x = _mean_columns(design, matrices.fixed, matrices.varying[0])
        y = family.first_predictor(design, table, response, matrices.offset) - matrices.offset
        kept = _kept_columns(design, x)
        triangle = _core.triangular_factor(np.column_stack([x[:, kept], y]) * roots[:, None])
        scale = abs(triangle[-1, -1]) if family.is_linear else 1.0
        if family.is_linear and scale <= max(
            _ROUNDING * np.linalg.norm(triangle[:, -1]), _MIN_SCALE
        ):
            raise InputError(
                f"the response {name} is constant, or the fixed effects reproduce it exactly, so "
                "no error is left to estimate. Remove the terms that determine it."
            )
        basis = invert_upper(triangle[:-1, :-1])
        is_one_trial = family.is_coarse and (response.trials == 1).all()
        _check_subjects(design)
        if family.has_dispersion or is_one_trial:
            values = y if family.is_linear else response.y
            _require_replicates(design, design.groups[0].subjects.find(table), values)
        bases = [
            _effect_basis(part, matrices.varying[term] * roots[:, None])[None]
            for term, part in _subject_parts(design)
        ]
        return cls(
            design=design,
            observations=rows,
            kept=kept,
            basis=basis,
            origin=basis @ triangle[:-1, -1],
            scale=float(scale),
            effect_basis=block_diagonal([np.empty((1, 0, 0)), *bases])[0],
            family=family,
        )

    @property
    def subjects(self) -> Subjects:
        return self.design.groups[0].subjects

    @property
    def names(self) -> list[str]:
        every = _mean_names(self.design)
        return [every[j] for j in self.kept]

    @property
    def parts(self) -> list[Part]:
        return [part for _, part in _subject_parts(self.design)]

    @property
    def effects(self) -> list[str]:
        """The subjects' unpenalised columns."""
        return [name for part in self.parts for name in part.effects]

    @property
    def n_spline_effects(self) -> int:
        """The subjects' penalised columns."""
        return sum(part.penalised for part in self.parts)

    @property
    def n_by_class(self) -> int:
        part = self.design.groups[0].by_cluster
        return 0 if part is None else len(part.effects)

    @property
    def free(self) -> list[tuple[int, int]]:
        """The entries of Σ's lower triangular root that are estimated."""
        entries = []
        first = 0
        for part in self.parts:
            for i in range(first, first + len(part.effects)):
                columns = [i] if part.diagonal else range(first, i + 1)
                entries += [(i, j) for j in columns]
            first += len(part.effects)
        return entries

    @cached_property
    def response(self) -> Regression:
        return self.family.read(self.design, self.observations)

    @cached_property
    def effects_root(self) -> Floats:
        """Takes a subject's effects to where lengths are those of its curve over the data."""
        z = self.columns(self.observations.fitted)[1]
        return np.linalg.qr(z / np.sqrt(len(z))).R

    @cached_property
    def weights(self) -> Floats:
        return self.observations.weights(self.observations.fitted)

    @property
    def error_scale(self) -> float:
        return float(self.scale * np.sqrt(self.weights.mean()))

    @property
    def log_jacobian(self) -> float:
        return float(np.log(np.sqrt(self.weights) / self.error_scale).sum())

    def columns(self, table: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
        return self.columns_of(self.design.matrices(table))

    def columns_of(self, matrices: Matrices) -> tuple[Floats, Floats, Floats]:
        """The smooths' and the mean's columns, the subjects', and the predictor where all is 0."""
        x = _mean_columns(self.design, matrices.fixed, matrices.varying[0])[:, self.kept]
        return (
            np.hstack([matrices.penalised, x @ self.basis]),
            _effect_columns(self.design, matrices) @ self.effect_basis,
            x @ self.origin + matrices.offset,
        )

    @cached_property
    def fitted(self) -> Rows:
        """As the core takes those of a linear mixed model."""
        table = self.observations.fitted
        x, z, origin = self.columns(table)
        roots = np.sqrt(self.weights / self.weights.mean())
        return Rows(
            response=(self.design.observed(table) - origin) / self.scale * roots,
            shared=x * roots[:, None],
            varying=z * roots[:, None],
            subjects=self.subjects.find(table).astype(np.uint32),
        )

    def to_predict(self, new: Any, by_subject: bool) -> tuple[Observations, Integers]:
        """The rows of ``new`` or of the fit, and the subject of each usable one or −1."""
        rows = self.observations
        if new is not None:
            ids = list(self.subjects.levels) if by_subject else []
            source = Source(new, "new")
            names = [*self.design.covariates(), *ids]
            limits = self.family.limit_columns(source.names)
            table, usable = self.design.visits.rows_to_predict(source, names, limits)
            rows = Observations(table, usable, None)
            screen_new_rows(self.design, source, rows)
        subjects = self.subjects.find(rows.fitted) if by_subject else np.full(rows.n_used, -1)
        return rows, subjects

    def spread_of(self, root: Floats) -> dict[str, float]:
        """The subjects' standard deviations and correlations, from a root of their covariance."""
        return self.sds_of(root) | self.correlations_of(root)

    def sds_of(self, root: Floats) -> dict[str, float]:
        sds = np.linalg.norm(self._root_in_units(root), axis=1)
        pairs = zip(self.effects, sds, strict=True)
        return {f"sd({self.subjects.name}: {name})": float(sd) for name, sd in pairs}

    def correlations_of(self, root: Floats) -> dict[str, float]:
        root = self._root_in_units(root)
        directions = root / np.maximum(np.linalg.norm(root, axis=1), 1e-300)[:, None]
        names = self.effects
        correlations = {}
        for i, j in sorted((j, i) for i, j in self.free if j < i):
            name = f"cor({self.subjects.name}: {names[i]}, {names[j]})"
            correlations[name] = float(directions[i] @ directions[j])
        return correlations

    def _root_in_units(self, root: Floats) -> Floats:
        size = len(self.effects)
        return self.scale * self.effect_basis[:size, :size] @ root


def _kept_columns(design: Design, x: Floats) -> list[int]:
    """The classes' columns stand among the fixed ones too, and are dropped there without a word."""
    names = _mean_names(design)
    n_by_class = len(names) - len(design.fixed)
    aliased = aliased_columns(x, 1) if x.size else []
    if (part := design.groups[0].by_cluster) is not None:
        part.refuse_dependent([j for j in aliased if j < n_by_class])
    among_fixed = aliased
    if n_by_class and design.fixed:
        among_fixed = aliased_columns(x[:, n_by_class:], 1)
    if among_fixed:
        warn_of_aliased(names[n_by_class + j] for j in among_fixed)
    return [j for j in range(len(names)) if j not in aliased]


def _effect_basis(part: Part, varying: Floats) -> Floats:
    """Independent effects are only scaled, and penalised columns keep their scale."""
    z = varying[:, part.places]
    part.refuse_dependent(aliased_columns(z, 1))
    root = np.diag(np.linalg.norm(z, axis=0)) if part.diagonal else _core.triangular_factor(z)
    basis = np.eye(len(part.effects) + part.penalised)
    basis[: z.shape[1], : z.shape[1]] = invert_upper(root)
    return basis


def _check_subjects(design: Design) -> None:
    group = design.groups[0]
    size = sum(len(part.effects) + part.penalised for _, part in _subject_parts(design))
    if len(group.subjects) < 2:
        raise InputError(f"{group.name!r} names one subject, and {group.text} needs several.")
    if size > _core.MAX_EFFECTS:
        raise InputError(
            f"each subject would have {size} effects, and at most {_core.MAX_EFFECTS} are "
            "possible. Use fewer knots or levels."
        )


def _require_replicates(design: Design, subjects: Integers, y: Floats) -> None:
    group = design.groups[0]
    parts = [part for _, part in _subject_parts(design)]
    n_effects = sum(len(part.effects) for part in parts)
    last = np.empty(len(group.subjects))
    last[subjects] = y
    if parts and (last[subjects] == y).all():
        raise InputError(
            f"each {group.name!r} has one row, or one value of {design.response.name}, which "
            "cannot tell the subjects' variance from the errors'. Check that the column holds the "
            "ids."
        )
    if np.bincount(subjects).max() <= n_effects:
        warn(
            f"no {group.name!r} has more than {n_effects} rows, too few to tell the variances of "
            f"its {n_effects} effects from the errors'. Keep fewer effects.",
            DataWarning,
        )
