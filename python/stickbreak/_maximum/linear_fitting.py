"""``lmm``: the linear mixed model by REML or ML."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import choice, listed
from stickbreak._base.exceptions import InputError, warn
from stickbreak._base.keywords import names_its_keywords
from stickbreak._bayes.specify.specification import Rows
from stickbreak._design import Design, build_design
from stickbreak._maximum.linear_fit import LinearEstimate, LmmFit
from stickbreak._maximum.rows import GaussianRows


@dataclass(frozen=True)
class LinearMixed:
    """As the core's struct of this name explains."""

    rows: Rows
    n_bends: int
    free: list[tuple[int, int]]
    smooth_widths: list[int]
    is_restricted: bool


@names_its_keywords
def lmm(
    formula: str, data: Any, *, method: str = "reml", weights: Any = None, missing: str = "drop"
) -> LmmFit:
    """Fit a linear mixed model with one grouping factor, as lme4's ``lmer`` does.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ s(t) + sex + (1 + t | id)"``. The penalised part of a smooth counts as
        random effects, so its variance is estimated with the others.
    data : pandas, Polars or Arrow frame, or dict of columns
        A row per measurement.
    method : {"reml", "ml"}
        Only ML fits can be compared if their fixed effects differ.
    weights : str or array, optional
        They divide the errors' variance.
    missing : {"drop", "raise"}
        What to do with a row that lacks a used value. Dropping warns.

    Returns
    -------
    LmmFit

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.lmm("reaction ~ day + (1 + day | subject)", sb.datasets.load("sleepstudy"))
    >>> round(float(fit.coef["day"]), 2), round(fit.sigma, 2)
    (10.47, 25.59)
    """
    method = choice("method", method.lower() if isinstance(method, str) else method, ("reml", "ml"))
    design, observations = build_design(formula, data, weights=weights, missing=missing)
    _check_groups(design)
    rows, widths = (
        GaussianRows.learn(design, observations),
        [s.spline.width for s in design.smooths],
    )
    model = LinearMixed(rows.fitted, rows.parts[-1].penalised, rows.free, widths, method == "reml")
    arrays, (log, variance, has_converged) = _core.fit_linear_mixed(model)
    log += rows.log_jacobian
    if method == "reml":
        log += float(np.log(rows.scale * abs(rows.basis.diagonal())).sum())
    estimate = LinearEstimate(**arrays, error_variance=variance, has_converged=has_converged)
    fit = LmmFit(method, log, rows, estimate)
    for message, category in fit._warnings:
        warn(message, category)
    return fit


def _check_groups(design: Design) -> None:
    groups = design.groups
    if not groups:
        raise InputError(
            "lmm needs a random-effects term, such as (1 | id). Without one, use glm()."
        )
    if any(group.kind != "normal" for group in groups):
        raise InputError("dp() and dpm() need bayes() or latent_classes(). Here, write (1 | id).")
    if len(names := list(dict.fromkeys(group.name for group in groups))) > 1:
        raise InputError(f"lmm takes one grouping factor, not {listed(names)}. Use bayes().")
    effects = [name for group in groups for name in group.effects]
    smooths = [part.smooth for group in groups for part in group.each_part if part.penalised]
    if len(set(effects)) < len(effects) or len(smooths) > 1:
        raise InputError(
            f"the random-effects terms of {names[0]!r} repeat an effect, or have several "
            "smooths. Keep one; "
            "0 + leaves out a term's intercept."
        )
