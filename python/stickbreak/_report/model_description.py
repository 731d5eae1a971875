"""The lines that describe a Bayesian model: its formula, data, errors, censoring and event."""

import numpy as np

from stickbreak._base.checks import counted, counted_in_use, listed
from stickbreak._base.printing import in_words
from stickbreak._design.studies.sampling import is_weighted
from stickbreak._mixed.model.event import Event
from stickbreak._mixed.model.families.scale import Scale
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._report.phrases import capitalised

# So many aliased columns are named.
_MAX_ALIASED = 20


def model_description(posterior: Posterior) -> str:
    model = posterior.model
    chains, draws = posterior.draws.shape
    run = f"{counted(chains, 'chain')} of {counted(draws, 'draw')}; seed {posterior.settings.seed}"
    if model.has_several_outcomes:
        lines = [f"Bayesian model of {len(model.outcomes)} outcomes that share the clusters; {run}"]
        for outcome in model.outcomes:
            lines.append(f"{capitalised(outcome.family.title)}: {outcome.design.formula}")
            lines.append(f"  {_data(outcome, n_dropped=0)}")
            lines += [f"  {line}" for line in _details(outcome)]
    else:
        (outcome,) = model.outcomes
        lines = [
            f"Bayesian {outcome.family.title}: {outcome.design.formula}",
            f"{_data(outcome, outcome.observations.n_dropped)}; {run}",
            *_details(outcome),
        ]
    event = model.event
    if event is not None:
        lines.append(_event(event))
    for place in model.followed:
        outcome = model.outcomes[place]
        assert outcome.level is not None
        lines.append(
            f"The hazard follows each subject's own level of {outcome.level.text(outcome)}."
        )
    if model.sampling is not None:
        lines.append(model.sampling.description)
    if is_weighted(model.sampling):
        lines.append(
            "The draws, summary() and predictions are unweighted, and describe the sample."
        )
    if model.membership is not None:
        lines.append(f"Membership: a multinomial logit in {model.membership.text}")
    return "\n".join(lines)


def _event(event: Event) -> str:
    subjects = counted(len(event.subjects), "subject")
    if event.competing:
        counts = [f"{cause.has_event.sum():,} of {event.name_of(cause)}" for cause in event.causes]
        return (
            f"Competing events: {event.text}; {in_words(counts)} in {subjects}; piecewise "
            "constant hazards"
        )
    return (
        f"Event: {event.text}; {counted(int(event.follow_up.has_event.sum()), 'event')} in "
        f"{subjects}; a piecewise constant hazard, in {counted(len(event.breaks) - 1, 'piece')}"
    )


def _data(model: Model, n_dropped: int) -> str:
    text = counted_in_use(model.observations.n_used, "row", n_dropped)
    if model.subjects is not None:
        if model.condensed is None:
            n_seen = len(np.unique(model.subjects.find(model.observations.fitted)))
        else:
            n_seen = len(model.subjects)
        text += f" of {n_seen:,} subjects ({model.subjects.name})"
    sizes = {group.name: len(group.subjects) for group in model.design.groups}
    # The first grouping factor is the subjects.
    for name in list(sizes)[1:]:
        text += f", {sizes[name]:,} levels of {name}"
    return text


def _details(model: Model) -> list[str]:
    lines = []
    if model.errors is not None:
        lines.append(f"Errors: {model.errors.title}")
    if model.trend is not None:
        lines.append(f"The errors' sd follows {model.trend.time}; sigma is at a factor of 1.")
    if model.specification.learns_curves:
        lines.append("The covariance of the subjects' curves is learnt.")
    if model.specification.has_scales:
        lines.append("Each subject has a scale of its own; the summary is at their mean.")
    if model.specification.spreads.vary:
        lines.append(_own_variances(model))
    lines += model.family.coefficient_notes(model.design) or _scale_lines(model)
    level_of_one = model.design.response.event
    if level_of_one is not None and not model.family.has_thresholds:
        lines.append(f"The response is 1 where it is {listed([level_of_one])}, and 0 otherwise.")
    aliased = [model.names[j] for j in model.coordinates.aliased]
    if aliased:
        lines.append(f"Aliased, and left out: {listed(aliased, _MAX_ALIASED)}")
    return lines


def _own_variances(model: Model) -> str:
    spreads = model.specification.spreads
    own = []
    if spreads.error_shape is not None:
        own.append("sigma")
    if spreads.covariance_df is not None:
        own.append("scale of the covariance" if spreads.is_scaled else "covariance")
    return f"Each cluster has its own {' and '.join(own)}; the summary pools them."


def _scale_lines(model: Model) -> list[str]:
    scale = model.family.scale
    if scale is None:
        return []
    lines = []
    counts = _censored_counts(model, scale)
    if counts:
        listing = ", ".join(f"{counted(count, 'row')} {where}" for where, count in counts.items())
        n_beyond = int((model.design.observed(model.observations.fitted) != model.response.y).sum())
        if n_beyond:
            listing += f"; {n_beyond:,} of them lay beyond it"
        lines.append(f"Censored: {listing}")
    if scale.is_whole:
        lines.append("Each whole number stands for the interval that rounds to it.")
    latent = _latent_name(model.design.response.name, scale.transform)
    lines.append(f"The coefficients are on the scale of {latent}.")
    return lines


def _censored_counts(model: Model, scale: Scale) -> dict[str, int]:
    """The number of rows, by where they are censored."""
    bounds = model.bounds
    n_left, n_right = np.isinf(bounds).sum(axis=0).tolist()
    if model.design.response.interval is not None:
        is_between = np.isfinite(bounds).all(axis=1) & (np.diff(bounds)[:, 0] > 0)
        return {
            "on the left": n_left,
            "on the right": n_right,
            "between two bounds": int(is_between.sum()),
        }
    counts = {}
    for end, column, limit, count in zip(
        ("floor", "ceiling"), scale.limit_columns, scale.limits, (n_left, n_right), strict=True
    ):
        # Whole numbers under a logarithm have a floor of 1 that nobody chose.
        is_idle = count == 0 and scale.transformation.is_log
        if column:
            counts[f"at the {end} {column}"] = count
        elif np.isfinite(limit) and not is_idle:
            counts[f"at the {end} {limit:g}"] = count
    return counts


def _latent_name(response: str, transform: str | None) -> str:
    if transform is None:
        return f"{response} as it would be without censoring"
    if transform == "log":
        return f"log({response})"
    return f"an estimated {transform} transform of {response}, with mean 0 and sd 1"
