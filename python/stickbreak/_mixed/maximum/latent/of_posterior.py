"""The model that was sampled, as a latent class model whose likelihood can be maximised."""

from dataclasses import fields

import numpy as np

from stickbreak._base.exceptions import InputError, kept_warnings
from stickbreak._mixed.maximum.latent.levels import estimated_level, following
from stickbreak._mixed.maximum.latent.model import LatentEvent, LatentModel
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome
from stickbreak._mixed.maximum.latent.sites import require_site_columns, without_sites
from stickbreak._mixed.maximum.rows import ModelRows, has_student_curves
from stickbreak._mixed.model.event import Event
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.model import Model


def why_no_maximum(model: JointModel) -> str | None:
    """What the model has that ``latent_classes`` cannot take."""
    if any(part.condensed is not None for part in model.parts):
        return "a Dask frame"
    if any(part.errors is not None for part in model.parts):
        return "correlated or unequal errors"
    if any(len(without_sites(part.design, _site(model))[0].groups) > 1 for part in model.parts):
        return "further random-effects terms"
    return None


def _site(model: JointModel) -> str | None:
    sites = None if model.sampling is None else model.sampling.sites
    return None if sites is None else sites.name


def as_latent_model(model: JointModel) -> LatentModel:
    model.require_mixture()
    if (cause := why_no_maximum(model)) is not None:
        raise InputError(
            f"the likelihood of a model with {cause} is not maximised. classes(k=2) and so on "
            "sample it, and sb.compare weighs fits with process=sb.processes.Finite(k)."
        )
    # The sampled fit has warned of its data already.
    with kept_warnings():
        outcomes = tuple(_latent_outcome(part, _site(model)) for part in model.outcomes)
        event = None
        if model.event is not None:
            common = {field.name: getattr(model.event, field.name) for field in fields(Event)}
            event = LatentEvent(**common, model=_latent_outcome(model.event.model, None))
            levels = tuple(
                estimated_level(place, outcomes[place], part.level)
                for place, part in enumerate(model.outcomes)
                if part.level is not None
            )
            event = following(event, levels) if levels else event
    membership = model.membership
    if membership is None:
        return LatentModel(
            outcomes, event, None, None, np.ones((model.n_subjects, 1)), model.sampling
        )
    covariates = np.column_stack([np.ones(model.n_subjects), membership.rows[:, 1:]])
    return LatentModel(
        outcomes, event, membership.text, membership.columns, covariates, model.sampling
    )


def _latent_outcome(model: Model, site: str | None) -> LatentOutcome:
    specification = model.specification
    spreads = specification.spreads
    covariance = "shared"
    if spreads.covariance_df is not None:
        covariance = "scaled" if spreads.is_scaled else "separate"
    family = model.family
    has_scales = specification.has_scales
    if has_student_curves(model.design, family):
        # The heavy tails are then those of whole subjects.
        family = Gaussian("identity")
        has_scales = True
    design, site_effects = without_sites(model.design, site)
    rows = ModelRows.learn(design, model.observations, family)
    require_site_columns(rows, site_effects)
    return LatentOutcome(
        rows=rows,
        covariance=covariance,
        sigma="shared" if spreads.error_shape is None else "separate",
        learns_curves=specification.learns_curves,
        has_scales=has_scales,
        trend=model.trend,
        site_effects=site_effects,
    )
