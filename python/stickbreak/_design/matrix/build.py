"""Learning a design from a formula and the data it is first used on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats, Mask
from stickbreak._design.checks.model_rows import screen_model
from stickbreak._design.checks.repeated_effects import refuse_repeated_effects
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.formula import expressions
from stickbreak._design.formula.algebra import MAX_COLUMNS, Term
from stickbreak._design.formula.evaluation import Scope
from stickbreak._design.formula.expressions import on_one_line
from stickbreak._design.formula.factor_calls import display_name
from stickbreak._design.formula.parsing import Formula, parse_formula
from stickbreak._design.formula.smooths import SmoothRequest
from stickbreak._design.frames.dask_parts import header_of
from stickbreak._design.frames.dask_rows import observe_dask_frame
from stickbreak._design.frames.ends import NO_ENDS, Ends
from stickbreak._design.frames.rows import Observations, read_columns
from stickbreak._design.frames.source import Source, is_dask_frame
from stickbreak._design.matrix.columns import code_terms
from stickbreak._design.matrix.design import Design, Smooth, multiplier
from stickbreak._design.matrix.factors import (
    Categorical,
    Factor,
    Polynomial,
    StraightenedPower,
    learn_factor,
)
from stickbreak._design.matrix.group_terms import learn_groups
from stickbreak._design.matrix.response import Response
from stickbreak._design.matrix.splines import Spline
from stickbreak._design.matrix.unlike_r import warn_if_unlike_r
from stickbreak._design.studies.visit_structure import VisitStructure


def build_design(
    text: str,
    data: Any,
    *,
    weights: Any = None,
    extras: Mapping[str, Any] | None = None,
    missing: str = "drop",
    classes: bool = False,
    takes_dask: bool = False,
    limits: Ends | None = None,
    skipped: Mask | None = None,
    tails: Tails | None = "plain",
    screened: Sequence[str] = (),
) -> tuple[Design, Observations]:
    """``extras`` has more columns or arrays by argument. ``classes`` is for a factor response.

    A caller that takes censored responses passes the columns of its ``limits``, if any.
    ``skipped`` is as in ``selected_rows``, and ``tails`` and ``screened`` as in ``screen_model``.
    """
    extras = extras or {}
    is_remote = takes_dask and is_dask_frame(data)
    source = header_of(data) if is_remote else Source(data)
    taken = [name for name in (weights, *extras.values()) if isinstance(name, str)]
    formula = parse_formula(text, source.names, taken + (limits or NO_ENDS).columns)
    ends = _ends_of(formula, limits, is_plain=is_remote or classes)
    ids = [group.variables for group in formula.groups]
    rows: Observations
    if is_remote:
        visits = VisitStructure()
        rows = observe_dask_frame(data, formula.columns(), ids, weights, missing, extras)
    else:
        table, weights_column = read_columns(source, formula.columns(), weights, extras, ends)
        cluster = extras.get("cluster")
        keys = [(cluster,)] if isinstance(cluster, str) else ids
        visits = VisitStructure.learn(source, table, keys, formula.covariates(), _measured(formula))
        visits.warn_of_filling()
        rows = visits.select(table, weights_column, ids, missing, skipped)
    scope = Scope(rows.sample, {}, rows.parts if is_remote else None)
    design = _Builder(formula, scope).build(on_one_line(text), classes)
    refuse_repeated_effects(design, rows.sample)
    spans = screen_model(design, source, rows, extras, tails, screened)
    return replace(design, spans=spans, visits=visits), rows


def _measured(formula: Formula) -> str | None:
    """The response of a mixed model, if it is one expression of numbers."""
    first = formula.response[0]
    is_factor = expressions.function_of(expressions.parse(first)) == "C"
    return first if formula.groups and len(formula.response) == 1 and not is_factor else None


def _ends_of(formula: Formula, limits: Ends | None, is_plain: bool) -> Ends:
    if formula.interval is None:
        return limits or NO_ENDS
    if limits is None or is_plain:
        raise InputError(
            "interval() is a response for bayes(), with the Gaussian family and a frame in memory."
        )
    return Ends(*formula.interval, are_response=True)


class _Builder:
    def __init__(self, formula: Formula, scope: Scope) -> None:
        self.formula = formula
        self.scope = scope
        self.factors: dict[str, Factor] = {}

    def build(self, text: str, classes: bool) -> Design:
        formula = self.formula
        scope = self.scope
        if formula.interval is not None:
            response = Response(formula.response[:1], None, formula.interval)
        else:
            response = Response.learn(formula.response, scope, classes)
        smooths = [smooth for request in formula.smooths for smooth in self._smooths(request)]
        for group in formula.groups:
            if group.smooth is not None:
                self._polynomial(group.smooth)
        terms = self._fixed_terms(smooths)
        for term in terms + [term for group in formula.groups for term in group.terms]:
            for factor in term:
                self._factor(factor)
        groups = learn_groups(formula.groups, self.factors, scope)
        fixed = code_terms(terms, self.factors)
        # What a smooth multiplies, and the steps of tp(), are no terms of R's.
        brought = {*formula.names, *(smooth.by for smooth in smooths)}
        written = {factor for term in formula.terms for factor in term} - brought
        warn_if_unlike_r(terms, self.factors, set(filter(scope.is_logical, written)), scope)
        # Evaluating everything once learns the remaining constants.
        response.values(scope)
        response.trials(scope)
        for offset in formula.offsets:
            scope.numbers(offset)
        return Design(
            formula=text,
            response=response,
            factors=self.factors,
            learned=scope.learned,
            fixed=fixed,
            smooths=tuple(smooths),
            groups=groups,
            offsets=tuple(formula.offsets),
        )

    def _factor(self, text: str) -> Factor:
        if text not in self.factors:
            name = self.formula.names.get(text) or display_name(text)
            self.factors[text] = learn_factor(text, name, self.scope)
            self.factors[text].values(self.scope)
        return self.factors[text]

    def _fixed_terms(self, smooths: list[Smooth]) -> list[Term]:
        """The formula's own terms, then those that smooths and a process term bring."""
        brought: list[Term] = []
        for smooth in smooths:
            polynomial: list[Term] = [(), *((power,) for power in smooth.powers)]
            if smooth.by is None or smooth.level is not None:
                brought += polynomial
            if smooth.by is not None:
                brought += [(*term, smooth.by) for term in polynomial]
        for group in self.formula.groups:
            if group.kind != "normal":
                brought += group.terms
        terms = self.formula.terms + [term for term in brought if term]
        spans_constant = any(
            all(isinstance(self._factor(factor), Categorical) for factor in term) for term in terms
        )
        return [(), *terms] if () in brought and not spans_constant else terms

    def _polynomial(self, request: SmoothRequest) -> tuple[tuple[str, ...], tuple[float, float]]:
        """Learns a smooth's powers. Returns them, and the range of its covariate."""
        scope = self.scope
        # Its own constants are learned first.
        scope.numbers(request.x)
        powers = tuple(
            expressions.power(request.x, k + 1) for k in range(request.polynomial_degree)
        )
        span = scope.span(partial(Scope.numbers, text=request.x))
        for exponent, power in enumerate(powers[1:], 2):
            label = self._factor(power).name
            self.factors[power] = StraightenedPower(label, request.x, exponent, span)
        return powers, span

    def _smooths(self, request: SmoothRequest) -> list[Smooth]:
        scope = self.scope
        name = f"s({display_name(request.x)})"
        powers, span = self._polynomial(request)
        if request.by is None:
            spline = Spline.learn(request, scope, span)
            return [Smooth(name, request.x, by=None, level=None, spline=spline, powers=powers)]
        by = self._factor(request.by)
        if isinstance(by, Polynomial) or request.by == request.x:
            raise InputError(f"by in {name} must be another column: a factor or a number.")
        smooths = []
        for place, label in by.labels(reduced=False).items():
            level = place if isinstance(by, Categorical) else None
            spline = Spline.learn(request, scope, span, partial(_multiplier, by, level))
            smooths.append(Smooth(f"{name}:{label}", request.x, request.by, level, spline, powers))
            if len(smooths) * spline.width > MAX_COLUMNS:
                raise InputError(
                    f"{name} by {by.name} would make over {MAX_COLUMNS:,} columns. For a curve in "
                    f"each subject, write (s({request.x}) | {request.by})."
                )
        return smooths


def _multiplier(by: Factor, level: int | None, scope: Scope) -> Floats:
    return multiplier(by.values(scope), level)
