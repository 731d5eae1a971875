"""What a mixture meta-analysis prints."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, counted_in_use, listed
from stickbreak._base.printing import Block
from stickbreak._meta import harm
from stickbreak._meta.centres import Centres
from stickbreak._meta.diagnosis import correction_text
from stickbreak._meta.pooled import METHODS
from stickbreak._meta.solution import LEVEL, MetaSolution

# With more, the path is left until it is asked for.
_MAX_CENTRES_FOR_PATH = 200
# Of a printed table.
_MAX_PRINTED_ROWS = 30


def blocks(fit: MetaSolution) -> list[Block]:
    pooled = fit.pooled
    q_p_value = float(pooled["q_p_value"].iloc[0])
    return [
        _heading(fit),
        *_components(fit, q_p_value),
        *_bic_choice(fit, q_p_value < LEVEL),
        *_pooled(fit, pooled),
    ]


def _heading(fit: MetaSolution) -> str:
    centres = fit._centres
    data = counted_in_use(fit.n_centres, "centre", fit.n_dropped)
    lines = [f"Mixture meta-analysis of {data}: {fit.model} model"]
    counts = centres.counts
    if counts is not None:
        totals = zip(counts.events.sum(axis=1), counts.sizes.sum(axis=1), strict=True)
        control, treated = (
            f"{events:,.0f} events in {size:,.0f} patients" for events, size in totals
        )
        lines.append(f"Control: {control}; treated: {treated}")
        if counts.corrected.any():
            lines.append(f"{correction_text(counts, centres.names)}.")
    return "\n".join(lines)


def _components(fit: MetaSolution, q_p_value: float) -> list[Block]:
    centres = fit._centres
    support = fit.support
    table = pd.DataFrame(
        {
            centres.measure_in_words: support[centres.measure].map("{:#.4g}".format),
            "share": support["weight"].map("{:.1%}".format),
        }
    )
    if centres.has_arms:
        table["treated risk"] = support["risk_treated"].map("{:#.3g}".format)
        table["control risk"] = support["risk_control"].map("{:#.3g}".format)
    table["centres"] = np.bincount(fit._probabilities.argmax(axis=1), minlength=fit.components)
    lines = []
    if fit.components > _MAX_PRINTED_ROWS:
        lines.append(f"and {fit.components - _MAX_PRINTED_ROWS} more components.")
    lines += [_moments(fit), *_differences(fit, q_p_value)]
    if fit._estimate.is_maximum:
        lines.append(
            f"No distribution fits better: the gradient function peaks at {fit.max_gradient:.6f}."
            f" The log-likelihood is {fit.loglik:.4f}."
        )
    else:
        lines.append(
            f"The log-likelihood is {fit.loglik:.4f}. Other distributions fit better: the gradient"
            f" function peaks at {fit.max_gradient:.7g}."
        )
    return [table[:_MAX_PRINTED_ROWS], "\n".join(lines)]


def _moments(fit: MetaSolution) -> str:
    name = fit._centres.measure_in_words
    moments = f"the {name} has mean {fit.mean:.3g} and standard deviation {fit.variance**0.5:.2g}."
    if fit._summarised is fit:
        return f"Over the centres, {moments}"
    return (
        "Some counts are too small for these components to be stable. In the simpler fit of "
        f"{counted(fit._summarised.components, 'component')}, {moments}"
    )


def _differences(fit: MetaSolution, q_p_value: float) -> list[str]:
    if fit.components == 1:
        return []
    name = fit._centres.measure_in_words
    if q_p_value >= LEVEL:
        return [
            f"The centres' {name}s vary no more than chance allows (Q test, p = {q_p_value:.2g}), "
            f"so the components are no evidence of different {name}s."
        ]
    differs = (
        f"The {name} differs between the centres (Q test, p = {q_p_value:.2g}). The components "
        "describe that variation, and need not be distinct kinds of centre."
    )
    return [differs, *_harm(fit)]


def _harm(fit: MetaSolution) -> list[str]:
    counts = fit._centres.counts
    above = fit._values > 1
    if counts is None or above.all() or not above.any():
        return []
    p_values = harm.centre_p_values(counts)
    p_value = harm.harm_p_value(p_values)
    if p_value >= LEVEL:
        return [f"The data do not show that any centre's ratio is above 1 (p = {p_value:.2g})."]
    claim = (
        f"In an estimated {fit._estimate.weights[above].sum():.0%} of the centres, treated "
        f"patients have more events than controls (test of no harm anywhere, p = {p_value:.2g})."
    )
    is_plain = p_values < LEVEL / fit.n_centres
    if is_plain.any():
        claim += f" The counts show it for centre {listed(fit._centres.names[is_plain])}."
    return [claim]


def _bic_choice(fit: MetaSolution, centres_differ: bool) -> list[Block]:
    if fit.n_centres > _MAX_CENTRES_FOR_PATH:
        return ["The maximum can have more components than there are real groups. See fit.path."]
    path = fit.path.set_index("components")
    if len(path) == 1:
        return []
    table = path[["loglik", "aic", "bic"]].map("{:.2f}".format)
    best = int(path.index.to_numpy()[path["bic"].argmin()])
    sentence = f"BIC prefers {counted(best, 'component')}"
    if best > 1 and fit._centres.has_arms:
        sentence += ", which in this model also follow the control risk"
    elif best > 1 and not centres_differ:
        sentence += ", but the Q test does not bear that out"
    elif best == 1 and centres_differ:
        sentence += ", so the data do not tell the components apart"
    elif best < fit.components:
        subject = "the differences between the centres" if best == 1 else "the further ones"
        sentence += (
            f", so {subject} may be chance. To test that, fit components={best} and call "
            "bootstrap()"
        )
    return [table[:_MAX_PRINTED_ROWS], sentence + "."]


def _pooled(fit: MetaSolution, pooled: pd.DataFrame) -> list[Block]:
    centres = fit._centres
    table = pooled[[centres.measure, "lower", "upper"]].map("{:#.3g}".format)
    table = table.set_axis([centres.measure_in_words, "2.5%", "97.5%"], axis=1)
    last = pooled.iloc[-1]
    lines = [
        f"Q = {last['q']:.2f} on {centres.n_pooled - 1:,} degrees of freedom (p ="
        f" {last['q_p_value']:.2g}); I² = {last['i2_percent']:.0f}%; tau² = {last['tau2']:.3g}",
        *_how_pooled(centres),
    ]
    return [table.rename(index=METHODS).rename_axis("pooled by"), "\n".join(lines)]


def _how_pooled(centres: Centres) -> Iterator[str]:
    counts = centres.counts
    if counts is not None and counts.pools_scores and not counts.has_events_in_both_arms:
        yield "One arm has all the events, so the interval is the exact one of a common ratio."
        return
    yield "Only DerSimonian-Laird lets the centres differ. Its interval is Hartung and Knapp's."
    if counts is None or not counts.pools_scores:
        return
    yield (
        f"In {counted(int(counts.on_edge.sum()), 'centre')} an arm has no events or only events. "
        "Nothing is added to the counts: the last two rows and Q pool score statistics."
    )
    if eventless := len(centres.names) - centres.n_pooled:
        yield f"The pooling leaves out {counted(eventless, 'centre')} without any event."
