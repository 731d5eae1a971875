"""Designs and data that leave a mixed model nothing to estimate, or that the core cannot take."""

import itertools
from functools import partial

import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._design import Design, Group, Observations
from stickbreak._design.frames.parts import Parts, distinct_rows
from stickbreak._mixed.model.coordinates import FixedPart
from stickbreak._mixed.model.groupings import is_nested
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.prior_keys import is_joined
from stickbreak._process.laws import Sticks
from stickbreak._process.specification import FiniteSticks, Urn

# Residuals below this share of the response's sd are only rounding.
_MIN_RESIDUAL = 1e-9


def require_plain_for_dask(is_plain: bool) -> None:
    if not is_plain:
        raise InputError(
            "a Dask frame needs a Gaussian model with at most one random-effects term and no "
            "errors=, limits=, transform=, membership=, event=, site=, sampling_weights=, slips= "
            "or second outcome, since any other needs the rows in memory. Pass data.compute(); "
            "executor= can still run the chains on the cluster."
        )


def check_design(design: Design, observations: Observations, *, asks_for_process: bool) -> None:
    if observations.n_used < 2:
        raise InputError("the data has only one usable row. A model needs more.")
    for first, second in itertools.combinations(design.groups, 2):
        _refuse_repeated_effects(first, second, observations.fitted)
    if asks_for_process and all(group.kind == "normal" for group in design.groups):
        raise InputError("process and truncation need a dp() or dpm() term in the formula.")
    for group in design.groups:
        if len(group.subjects) < 2:
            raise InputError(f"{group.name!r} names one subject, and {group.text} needs several.")
        if len(group.columns) > _core.MAX_EFFECTS:
            raise InputError(
                f"{group.text} has {len(group.columns)} effects for each subject, and at most "
                f"{_core.MAX_EFFECTS} are possible. Use fewer knots or levels."
            )


def _refuse_repeated_effects(first: Group, second: Group, table: pd.DataFrame) -> None:
    repeated = [name for name in first.effects if name in second.effects]
    if not repeated or len(first.subjects) != len(second.subjects):
        return
    if not is_nested(first.subjects.find(table), second.subjects.find(table)):
        return
    message = (
        f"{first.text} and {second.text} both give each {first.name} the effect "
        f"{listed(repeated)}. Keep it in one; 0 + leaves out a term's intercept."
    )
    if first.kind == "dpm" and not is_joined(first) and first.name == second.name:
        message += " Or write dp for dpm: the other term then says how a cluster's subjects differ."
    raise InputError(message)


def check_cluster_count(law: Urn | Sticks, design: Design) -> None:
    if not isinstance(law, FiniteSticks):
        return
    subjects = design.groups[0].subjects
    if law.k > len(subjects):
        raise InputError(
            f"Finite({law.k}) asks for more clusters than the {len(subjects):,} subjects of "
            f"{subjects.name!r}. Lower k, or leave out process to let the data tell."
        )


def refuse_exact_fit(model: Model, fixed_parts: Parts[FixedPart]) -> None:
    """By the fixed effects, or by the subjects' intercepts."""
    design = model.design
    name = design.response.name
    max_residual: float = fixed_parts.reduce(
        lambda part: abs(model.coordinates.response(part.matrices, part.response)).max(), max
    )
    if max_residual < _MIN_RESIDUAL:
        raise InputError(
            f"the fixed effects reproduce {name} exactly, so no error is left to estimate. "
            "Remove the terms that determine it, or that have a level for each row."
        )
    for group in design.groups:
        has_intercept = any(not column.parts for column in group.columns)
        if has_intercept and len(group.subjects) < model.observations.n_used:
            of_part = partial(_constant_responses, design, group)
            if model.observations.parts.reduce(of_part, _if_one_each) is not None:
                raise InputError(
                    f"the response {name} is constant within each {group.name}, so no error is "
                    f"left to estimate. Keep one row for each, and remove {group.text}."
                )


def _constant_responses(design: Design, group: Group, table: pd.DataFrame) -> pd.DataFrame | None:
    """Each subject's one value, unless some subject has several."""
    response = design.observed(table) - design.offset(table)
    return _if_one_each([pd.DataFrame({"subject": group.subjects.find(table), "y": response})])


def _if_one_each(tables: list[pd.DataFrame | None]) -> pd.DataFrame | None:
    """The distinct rows, unless some subject has several."""
    known = [table for table in tables if table is not None]
    if len(known) < len(tables):
        return None
    distinct = distinct_rows(known)
    return distinct if distinct["subject"].is_unique else None
