"""A formula's group terms as columns. A ``dp`` term and a normal one on its id make one term."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stickbreak import _core
from stickbreak._base.exceptions import InputError
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.factor_calls import display_name
from stickbreak._design.formula.parsing import GroupRequest
from stickbreak._design.formula.smooths import SmoothRequest
from stickbreak._design.matrix.columns import Column, code_terms
from stickbreak._design.matrix.factors import Factor, PenalisedColumns
from stickbreak._design.matrix.groups import Group, Part, Subjects
from stickbreak._design.matrix.splines import Spline

# A smooth inside a group term has as many basis functions as a subject has visits, within these.
BASIS_SIZES = (4, 12)


@dataclass(frozen=True)
class _Term:
    request: GroupRequest
    subjects: Subjects
    columns: tuple[Column, ...]
    penalised: tuple[Column, ...]

    @property
    def all_columns(self) -> tuple[Column, ...]:
        return self.columns + self.penalised

    def part(self, start: int = 0) -> Part:
        request = self.request
        names = [column.name for column in self.columns]
        smooth = _name(request.smooth) if self.penalised and request.smooth else None
        return Part(
            text=request.text,
            diagonal=request.diagonal,
            effects=names,
            start=start,
            smooth=smooth,
            penalised=len(self.penalised),
        )

    def overlaps(self, other: "_Term") -> bool:
        return any(column in other.columns for column in self.columns)


def learn_groups(
    requests: Sequence[GroupRequest], factors: dict[str, Factor], scope: Scope
) -> tuple[Group, ...]:
    """Adds the smooths' penalised columns to ``factors``."""
    terms = [_learn_term(request, factors, scope) for request in requests]
    clusters = next((term for term in terms if term.request.kind == "dp"), None)
    partner = None if clusters is None else _partner(clusters, terms)
    return tuple(
        _joined(term, partner) if term is clusters and partner else _alone(term)
        for term in terms
        if term is not partner
    )


def _partner(clusters: _Term, terms: Sequence[_Term]) -> _Term | None:
    """The normal term on the same id: one that shares a column, or else the first."""
    ids = set(clusters.request.variables)
    alike = [term for term in terms if term is not clusters and set(term.request.variables) == ids]
    for term in alike:
        if term.overlaps(clusters):
            return term
    # Terms that share no column stay apart if together they exceed the sampler's limit.
    room = _core.MAX_EFFECTS - len(clusters.all_columns)
    for term in alike:
        if len(term.all_columns) <= room:
            return term
    return None


def _alone(term: _Term) -> Group:
    request = term.request
    parts = None
    if term.penalised:
        # Inside the clusters of dpm, subjects differ on the smooth's polynomial only.
        by_subject = replace(term, penalised=()) if request.kind == "dpm" else term
        parts = (
            None if request.kind == "dp" else by_subject.part(),
            None if request.kind == "normal" else term.part(),
        )
    return Group(
        kind=request.kind,
        text=request.text,
        diagonal=request.diagonal,
        columns=term.all_columns,
        subjects=term.subjects,
        parts=parts,
    )


def _joined(clusters: _Term, subjects: _Term) -> Group:
    first, last = subjects.all_columns, clusters.all_columns
    columns = last if last[: len(first)] == first else first + last
    return Group(
        kind="dpm",
        text=f"{clusters.request.text} + {subjects.request.text}",
        diagonal=subjects.request.diagonal,
        columns=columns,
        subjects=clusters.subjects,
        parts=(subjects.part(), clusters.part(start=len(columns) - len(last))),
    )


def _learn_term(request: GroupRequest, factors: dict[str, Factor], scope: Scope) -> _Term:
    subjects = Subjects.learn(scope.distinct_rows(request.variables), request.variables)
    columns = code_terms(request.terms, factors)
    smooth = request.smooth
    if smooth is None:
        return _Term(request, subjects, columns, ())
    # Equal smooths on one id get one key, so that their columns are seen to be the same.
    key = f"{smooth} | {sorted(request.variables)}"
    if key not in factors:
        factors[key] = PenalisedColumns(
            _name(smooth), smooth.x, _spline(request, smooth, subjects, scope)
        )
    labels = factors[key].labels(reduced=False)
    penalised = tuple(Column(name, {key: k}) for k, name in labels.items())
    return _Term(request, subjects, columns, penalised)


def _name(smooth: SmoothRequest) -> str:
    return f"s({display_name(smooth.x)})"


def _spline(
    request: GroupRequest, smooth: SmoothRequest, subjects: Subjects, scope: Scope
) -> Spline:
    visits = math.ceil(scope.whole.total(lambda part: len(part.table)) / len(subjects))
    size = int(np.clip(visits, *BASIS_SIZES)) - smooth.polynomial_degree - 1
    if smooth.basis == "tp" and not smooth.is_sized:
        smooth = replace(smooth, knots=max(size, 1) + 2)
    spline = Spline.learn(smooth, scope, scope.span(lambda part: part.numbers(smooth.x)))
    triangle = scope.whole.triangle(
        lambda part: np.column_stack([np.ones(len(part.table)), spline.at(part.numbers(smooth.x))])
    )
    # Columns that bend at all have a root mean square of 1.
    if np.linalg.norm(triangle[:, 1:]) < 0.5 * abs(triangle[0, 0]):
        raise InputError(
            f"{display_name(smooth.x)} has too few distinct values for the smooth in "
            f"{request.text} to bend. Write {smooth.x} in place of {_name(smooth)}."
        )
    if smooth.basis == "tp":
        return spline
    return spline.leading(triangle, spline.width if smooth.is_sized else max(size, 1))
