"""Chains that start from the solution with as many classes as ``Finite(k)`` has clusters."""

from dataclasses import replace

from stickbreak._base.checks import choice
from stickbreak._base.exceptions import InputError
from stickbreak._mixed.build.preparing import Prepared
from stickbreak._mixed.maximum.latent.maxima import Maxima
from stickbreak._mixed.maximum.latent.of_posterior import as_latent_model
from stickbreak._mixed.maximum.latent.rounds import Search


def with_start(prepared: Prepared, start: object, search: Search) -> tuple[Prepared, Maxima | None]:
    """Also returns any maxima, so that the fit need not seek them again."""
    if choice("start", start, ("dispersed", "maximum")) == "dispersed":
        return prepared, None
    model = prepared.model
    model.require_data("start='maximum'")
    if model.mixture is None or model.finite_count is None:
        raise InputError("start='maximum' needs process=sb.processes.Finite(k). Leave it out.")
    maxima = Maxima(as_latent_model(model))
    labels = maxima.solution(model.finite_count, search).estimate.probabilities.argmax(axis=1)
    return replace(prepared, data=replace(prepared.data, first_labels=labels.tolist())), maxima
