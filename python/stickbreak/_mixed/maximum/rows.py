"""A Gaussian model's rows, in coordinates in which no digit depends on a unit."""

from dataclasses import dataclass, replace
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
from stickbreak._likelihood.solver import aliased_columns
from stickbreak._mixed.model.blocks import block_diagonal
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.model.specification import Rows
from stickbreak._posterior.variance_priors import invert_upper


def _subject_parts(design: Design) -> list[tuple[int, Part]]:
    """With their terms' places. One with a smooth comes last."""
    parts = [(term, part) for term, group in enumerate(design.groups) if (part := group.by_subject)]
    return sorted(parts, key=lambda pair: pair[1].penalised)


def _mean_columns(design: Design, fixed: Floats, varying: Floats) -> Floats:
    part = design.groups[0].by_cluster
    return fixed if part is None else np.hstack([varying[:, part.places], fixed])


def _mean_names(design: Design) -> list[str]:
    part = design.groups[0].by_cluster
    return [*(part.effects if part else []), *(column.name for column in design.fixed)]


def _effect_columns(design: Design, matrices: Matrices) -> Floats:
    each = [matrices.varying[term][:, part.all_places] for term, part in _subject_parts(design)]
    return np.hstack([matrices.fixed[:, :0], *each])


@saved("maximum.rows", "design observations kept basis origin scale effect_basis")
@dataclass(frozen=True)
class GaussianRows:
    """The mean's columns are any classes', and then the fixed ones. The coefficients of those that
    are ``kept`` are ``origin + scale · basis @ θ``, and a subject's effects
    ``scale · effect_basis @ e``. Both bases are upper triangular.
    """

    design: Design
    observations: Observations
    kept: list[int]
    basis: Floats
    origin: Floats
    scale: float
    effect_basis: Floats

    @classmethod
    def learn(cls, design: Design, rows: Observations) -> "GaussianRows":
        table, name = rows.fitted, design.response.name
        subjects = design.groups[0].subjects.among(table)
        design = replace(design, groups=tuple(replace(g, subjects=subjects) for g in design.groups))
        response = Gaussian("identity").learn(design, rows, None).read(design, rows)
        matrices, roots = design.matrices(table), np.sqrt(response.weights / response.weights.sum())
        x, y = (
            _mean_columns(design, matrices.fixed, matrices.varying[0]),
            response.y - matrices.offset,
        )
        kept = _kept_columns(design, x)
        triangle = _core.triangular_factor(np.column_stack([x[:, kept], y]) * roots[:, None])
        if (scale := abs(triangle[-1, -1])) <= max(1e-13 * np.linalg.norm(triangle[:, -1]), 1e-140):
            raise InputError(
                f"the response {name} is constant, or the fixed effects reproduce it exactly, so "
                "no error is left to estimate. Remove the terms that determine it."
            )
        basis = invert_upper(triangle[:-1, :-1])
        _require_replicates(design, subjects.find(table), y)
        bases = [
            _effect_basis(part, matrices.varying[term] * roots[:, None])[None]
            for term, part in _subject_parts(design)
        ]
        effect_basis = block_diagonal([np.empty((1, 0, 0)), *bases])[0]
        return cls(design, rows, kept, basis, basis @ triangle[:-1, -1], float(scale), effect_basis)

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
    def n_by_class(self) -> int:
        part = self.design.groups[0].by_cluster
        return 0 if part is None else len(part.effects)

    @property
    def free(self) -> list[tuple[int, int]]:
        """The entries of Σ's lower triangular root that are estimated."""
        entries, first = [], 0
        for part in self.parts:
            places = range(first, first := first + len(part.effects))
            entries += [
                (i, j) for i in places for j in places if j == i or (j < i and not part.diagonal)
            ]
        return entries

    @cached_property
    def weights(self) -> Floats:
        return self.observations.weights(self.observations.fitted)

    @property
    def error_scale(self) -> float:
        return float(self.scale * np.sqrt(self.weights.mean()))

    @property
    def log_jacobian(self) -> float:
        return float(np.log(np.sqrt(self.weights) / self.error_scale).sum())

    def mean_columns(self, fixed: Floats, varying: Floats) -> Floats:
        return _mean_columns(self.design, fixed, varying)[:, self.kept]

    def columns(self, table: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
        """The smooths' and the mean's columns, the subjects', and the response where all is 0."""
        matrices = self.design.matrices(table)
        x = self.mean_columns(matrices.fixed, matrices.varying[0])
        return (
            np.hstack([matrices.penalised, x @ self.basis]),
            _effect_columns(self.design, matrices) @ self.effect_basis,
            x @ self.origin + matrices.offset,
        )

    def of_table(self, table: pd.DataFrame, subjects: Integers) -> Rows:
        """As the core takes them, with any classes' columns after the subjects'."""
        (x, z, origin), a = self.columns(table), self.n_by_class
        roots = np.sqrt(self.observations.weights(table) / self.weights.mean())[:, None]
        y = (self.design.observed(table) - origin) / self.scale * roots[:, 0]
        varying = np.hstack([z, x[:, :a]]) * roots
        return Rows(y, x[:, a:] * roots, varying, subjects.astype(np.uint32))

    @cached_property
    def fitted(self) -> Rows:
        table = self.observations.fitted
        return self.of_table(table, self.subjects.find(table))

    def to_predict(self, new: Any, by_subject: bool) -> tuple[Observations, Integers]:
        """The rows of ``new`` or of the fit, and the subject of each usable one or −1."""
        rows = self.observations
        if new is not None:
            names = [*self.design.covariates(), *list(self.subjects.levels) * by_subject]
            source = Source(new, "new")
            rows = Observations(*self.design.visits.rows_to_predict(source, names), None)
            screen_new_rows(self.design, source, rows)
        return rows, self.subjects.find(rows.fitted) if by_subject else np.full(rows.n_used, -1)

    def spread_of(self, root: Floats) -> dict[str, float]:
        """The subjects' standard deviations and correlations, from a root of their covariance."""
        names, group = self.effects, self.subjects.name
        in_units = self.scale * self.effect_basis[: len(names), : len(names)] @ root
        sds = np.linalg.norm(in_units, axis=1)
        named = {f"sd({group}: {name})": float(sd) for name, sd in zip(names, sds, strict=True)}
        units = in_units / np.maximum(sds, 1e-300)[:, None]
        pairs = sorted((j, i) for i, j in self.free if j < i)
        return named | {
            f"cor({group}: {names[i]}, {names[j]})": float(units[i] @ units[j]) for i, j in pairs
        }


def _kept_columns(design: Design, x: Floats) -> list[int]:
    """The classes' columns stand among the fixed ones too, and are dropped there without a word."""
    part, names = design.groups[0].by_cluster, _mean_names(design)
    a, aliased = len(names) - len(design.fixed), aliased_columns(x, 1) if x.size else []
    if part is not None:
        part.refuse_dependent([j for j in aliased if j < a])
    if among_fixed := aliased_columns(x[:, a:], 1) if a and len(design.fixed) else aliased:
        warn_of_aliased(names[a + j] for j in among_fixed)
    return [j for j in range(len(names)) if j not in aliased]


def _effect_basis(part: Part, varying: Floats) -> Floats:
    """Independent effects are only scaled, and penalised columns keep their scale."""
    z, basis = varying[:, part.places], np.eye(len(part.effects) + part.penalised)
    part.refuse_dependent(aliased_columns(z, 1))
    root = np.diag(np.linalg.norm(z, axis=0)) if part.diagonal else _core.triangular_factor(z)
    basis[: z.shape[1], : z.shape[1]] = invert_upper(root)
    return basis


def _require_replicates(design: Design, subjects: Integers, y: Floats) -> None:
    group, parts = design.groups[0], [part for _, part in _subject_parts(design)]
    if len(group.subjects) < 2:
        raise InputError(f"{group.name!r} names one subject, and {group.text} needs several.")
    if (size := sum(len(part.effects) + part.penalised for part in parts)) > _core.MAX_EFFECTS:
        raise InputError(
            f"each subject would have {size} effects, and at most {_core.MAX_EFFECTS} are "
            "possible. Use fewer knots or levels."
        )
    last = np.empty(len(group.subjects))
    last[subjects] = y
    if parts and (last[subjects] == y).all():
        raise InputError(
            f"each {group.name!r} has one row, or one value of {design.response.name}, which "
            "cannot tell the subjects' variance from the errors'. Check that the column holds the "
            "ids."
        )
    if np.bincount(subjects).max() <= (count := sum(len(part.effects) for part in parts)):
        warn(
            f"no {group.name!r} has more than {count} rows, too few to tell the variances of its "
            f"{count} effects from the errors'. Keep fewer effects.",
            DataWarning,
        )
