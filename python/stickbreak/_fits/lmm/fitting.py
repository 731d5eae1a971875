"""``lmm``: the linear mixed model by REML or ML."""

from dataclasses import replace
from typing import Any

from stickbreak._base.checks import choice, listed
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._design import Design, build_design
from stickbreak._design.studies.sampling_columns import warn_if_sampling_weights
from stickbreak._fits.lmm.fit import LmmFit
from stickbreak._mixed.maximum.linear_estimate import maximise
from stickbreak._mixed.maximum.rows import ModelRows


@names_its_keywords
def lmm(
    formula: str, data: Any, *, method: str = "reml", weights: Any = None, missing: str = "drop"
) -> LmmFit:
    """Fit a linear mixed model with one grouping factor, as lme4's ``lmer`` does.

    Its tests and intervals have Satterthwaite's degrees of freedom, as lmerTest's do.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ s(t) + sex + (1 + t | id)"``. The penalised part of a smooth counts as
        random effects, so its variance is estimated with the others.
    data : pandas, Polars or Arrow frame, or dict of columns
        A row per measurement.
    method : {"reml", "ml"}
        Only the AIC and BIC of ML fits can be compared if their fixed effects differ.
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
    if isinstance(method, str):
        method = method.lower()
    method = choice("method", method, ("reml", "ml"))
    design, observations = build_design(formula, data, weights=weights, missing=missing)
    _check_groups(design)
    subjects = design.groups[0].subjects.among(observations.fitted)
    groups = tuple(replace(group, subjects=subjects) for group in design.groups)
    warn_if_sampling_weights(design, observations)
    rows = ModelRows.learn(replace(design, groups=groups), observations)
    loglik, estimate = maximise(rows, method)
    return LmmFit(method, loglik, rows, estimate, _has_df=True)._warned()


def _check_groups(design: Design) -> None:
    groups = design.groups
    if not groups:
        raise InputError(
            "lmm needs a random-effects term, such as (1 | id). Without one, use glm()."
        )
    if any(group.kind != "normal" for group in groups):
        raise InputError("dp() and dpm() need bayes() or latent_classes(). Here, write (1 | id).")
    names = list(dict.fromkeys(group.name for group in groups))
    if len(names) > 1:
        raise InputError(f"lmm takes one grouping factor, not {listed(names)}. Use bayes().")
    effects = [name for group in groups for name in group.effects]
    smooths = [part.smooth for group in groups for part in group.each_part if part.penalised]
    if len(set(effects)) < len(effects) or len(smooths) > 1:
        raise InputError(
            f"the random-effects terms of {names[0]!r} repeat an effect, or have several "
            "smooths. Keep one; 0 + leaves out a term's intercept."
        )
