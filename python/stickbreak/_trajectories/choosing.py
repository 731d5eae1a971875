"""The chosen terms and scale of each outcome, as one call of ``bayes``."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from stickbreak._mixed.build.request import ModelRequest, by_outcome_name
from stickbreak._mixed.model.families.table import family_named
from stickbreak._trajectories.reading import RepeatedMeasures
from stickbreak._trajectories.scale import choose_scale, mean_count
from stickbreak._trajectories.terms import Terms, spread_note

_MIXTURE = (
    "The model is a mixture. Its components are called clusters, and a class is made of clusters "
    "that overlap."
)


def choose_request(
    outcomes: list[RepeatedMeasures],
    scale: dict[str, Any],
    given: dict[str, Any],
    skews: Mapping[str, str | None],
) -> tuple[ModelRequest, list[str]]:
    """``scale`` has the family, the limits and the transform, and ``given`` any arguments that
    stand as they are. ``skews`` has what an earlier fit has shown of each outcome. Also returns the
    reasons for the choices.
    """
    columns, requests, notes = (
        {each.y: [each.y] for each in outcomes},
        {},
        [_MIXTURE, *outcomes[0].layout_notes()],
    )
    is_joint, of_terms = len(outcomes) > 1, {}
    for visits in outcomes:
        asked: dict[str, Any] = {
            name: by_outcome_name(name, value, columns).get(
                visits.y, "auto" if name in scale else None
            )
            if is_joint and isinstance(value, Mapping)
            else value
            for name, value in (
                scale | {name: given.get(name) for name in ("link", "covariance", "sigma")}
            ).items()
        }
        measured = choose_scale(
            visits,
            asked["family"],
            asked["link"],
            asked["limits"],
            asked["transform"],
            skews.get(visits.y),
        )
        family = family_named(measured.family, asked["link"])
        terms = Terms.choose(visits, family, mean_count(visits, family))
        requests[visits.y] = request = ModelRequest(
            terms.formula(visits, measured.response),
            measured.family,
            limits=measured.limits,
            transform=measured.transform,
            covariance=terms.covariance if asked["covariance"] is None else asked["covariance"],
            sigma=terms.sigma if asked["sigma"] is None else asked["sigma"],
        )
        notes += measured.notes
        of_terms[visits.y] = [
            *visits.clock[1],
            *terms.notes,
            spread_note(request.covariance, request.sigma, family),
        ]
    for name, each in of_terms.items():
        is_common = [all(note in other for other in of_terms.values()) for note in each]
        notes += [
            n if common else f"Of {name}: {n}" for n, common in zip(each, is_common, strict=True)
        ]
    chosen = _merged(requests) if is_joint else request
    others = {name: value for name, value in given.items() if name not in ("covariance", "sigma")}
    return replace(chosen, **others), list(dict.fromkeys(notes))


def _merged(requests: dict[str, ModelRequest]) -> ModelRequest:
    """An argument that differs becomes a dict of the outcomes that do not have its default."""
    arguments: dict[str, Any] = {}
    for field in fields(ModelRequest)[1:]:
        values = {name: getattr(request, field.name) for name, request in requests.items()}
        if len(set(map(repr, values.values()))) == 1:
            arguments[field.name] = next(iter(values.values()))
        else:
            arguments[field.name] = {
                n: v for n, v in values.items() if repr(v) != repr(field.default)
            }
    return ModelRequest([request.formula for request in requests.values()], **arguments)
