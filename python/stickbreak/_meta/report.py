"""What a mixture meta-analysis prints, and what it warns of."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, StickbreakWarning, warn
from stickbreak._base.printing import Block
from stickbreak._meta import harm
from stickbreak._meta.centres import Centres, Counts
from stickbreak._meta.pooled import METHODS
from stickbreak._meta.solution import LEVEL, MetaSolution

# With more, the path is left until it is asked for.
_FEW_CENTRES = 200
_MOST_ROWS = 30
# The report names every corrected centre. Above this change in a risk, the call warns too.
_NOTABLE_SHIFT = 0.01
_ON_BOUNDARY = (
    "a component lies on the boundary: its controls have no events and its treated patients have "
    "some. Its risk ratio is infinite, and so is the mean."
)


def pending_warnings(fit: MetaSolution) -> Iterator[tuple[str, type[StickbreakWarning]]]:
    estimate, asked = fit._estimate, fit._asked
    way_out = " Raise max_iterations, or choose algorithm='auto'." * (fit.algorithm != "auto")
    if asked is None and not estimate.is_maximum:
        short = (
            f"{fit.algorithm!r} stopped short of the maximum: the gradient function reaches "
            f"{fit.max_gradient:.8g}, so the log-likelihood is at most {fit.loglik_gap:.2g} too low"
        )
        yield f"{short}.{way_out}", ConvergenceWarning
    elif not (estimate.stationary or estimate.is_maximum):
        yield f"{fit.algorithm!r} stopped before it converged.{way_out}", ConvergenceWarning
    if asked is not None and fit.components < asked:
        lost = f"the fit has {counted(fit.components, 'component')}, not {asked}"
        if estimate.is_maximum:
            yield f"{lost}: no further one raises the likelihood.", DataWarning
        else:
            yield f"{lost}: others merged or vanished. Try algorithm='auto'.", ConvergenceWarning
    if np.isinf(fit._values).any() and np.isinf(fit.mean):
        yield _ON_BOUNDARY, DataWarning


def warn_of_correction(centres: Centres) -> None:
    if (counts := centres.counts) is None:
        return
    moved = abs(np.divide(*counts.cells) - counts.events / counts.sizes).max(axis=0)
    if (counts.corrected & (moved > _NOTABLE_SHIFT)).any():
        way_out = "correction=0 and model='profile'" if counts.model == "normal" else "correction=0"
        warn(
            f"{_correction(counts, centres.names[counts.corrected])}. That moves a risk by up to "
            f"{100 * moved[counts.corrected].max():.0f} percentage points. For the raw counts, "
            f"pass {way_out}.",
            DataWarning,
        )


def _correction(counts: Counts, names: "pd.Index[Any]") -> str:
    arm = "no events" + " or only events" * counts.corrects_full_arms
    added = f"{counts.correction:g} is added to each cell of centre {listed(names)}"
    return f"{added}, where an arm has {arm}"


def blocks(fit: MetaSolution) -> list[Block]:
    pooled = fit.pooled
    q_p_value = float(pooled["q_p_value"].iloc[0])
    return [
        _heading(fit),
        *_components(fit, q_p_value),
        *_choice(fit, q_p_value < LEVEL),
        *_pooled(fit, pooled),
    ]


def _heading(fit: MetaSolution) -> str:
    centres, counts = fit._centres, fit._centres.counts
    data = counted(fit.n_centres, "centre") + f" ({fit.n_dropped:,} left out)" * (fit.n_dropped > 0)
    lines = [f"Mixture meta-analysis of {data}: {fit.model} model"]
    if counts is not None:
        arms = zip(
            ("Control", "treated"), counts.events.sum(axis=1), counts.sizes.sum(axis=1), strict=True
        )
        lines.append(
            "; ".join(
                f"{arm}: {events:,.0f} events in {size:,.0f} patients" for arm, events, size in arms
            )
        )
        if counts.corrected.any():
            lines.append(f"{_correction(counts, centres.names[counts.corrected])}.")
    return "\n".join(lines)


def _components(fit: MetaSolution, q_p_value: float) -> list[Block]:
    support, measure = fit.support, fit._centres.measure
    name, members = measure.replace("_", " "), fit._shares.argmax(axis=1)
    table = pd.DataFrame(
        {
            name: support[measure].map("{:#.4g}".format),
            "share": support["weight"].map("{:.1%}".format),
        }
    )
    if fit._centres.has_arms:
        table[["treated risk", "control risk"]] = support[["risk_treated", "risk_control"]].map(
            "{:#.3g}".format
        )
    table["centres"] = np.bincount(members, minlength=fit.components)
    lines = [_moments(fit), *_differences(fit, q_p_value)]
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
    hidden = fit.components - _MOST_ROWS
    return [
        table[:_MOST_ROWS],
        "\n".join([f"and {hidden} more components."] * (hidden > 0) + lines),
    ]


def _moments(fit: MetaSolution) -> str:
    name = fit._centres.measure.replace("_", " ")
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
    name = fit._centres.measure.replace("_", " ")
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
    counts, above = fit._centres.counts, fit._values > 1
    if counts is None or above.all() or not above.any():
        return []
    p_values = harm.centre_p_values(counts)
    if (p_value := harm.harm_p_value(p_values)) >= LEVEL:
        return [f"The data do not show that any centre's ratio is above 1 (p = {p_value:.2g})."]
    claim = (
        f"In an estimated {fit._estimate.weights[above].sum():.0%} of the centres, treated "
        f"patients have more events than controls (test of no harm anywhere, p = {p_value:.2g})."
    )
    if (is_plain := p_values < LEVEL / fit.n_centres).any():
        claim += f" The counts show it for centre {listed(fit._centres.names[is_plain])}."
    return [claim]


def _choice(fit: MetaSolution, do_differ: bool) -> list[Block]:
    if fit.n_centres > _FEW_CENTRES:
        return ["The maximum can have more components than there are real groups. See fit.path."]
    path = fit.path.set_index("components")
    if len(path) == 1:
        return []
    table = path[["loglik", "aic", "bic"]].map("{:.2f}".format)
    best = int(path.index.to_numpy()[path["bic"].argmin()])
    verdict = f"BIC prefers {counted(best, 'component')}"
    if best > 1 and fit._centres.has_arms:
        verdict += ", which in this model also follow the control risk"
    elif best > 1 and not do_differ:
        verdict += ", but the Q test does not bear that out"
    elif best == 1 and do_differ:
        verdict += ", so the data do not tell the components apart"
    elif best < fit.components:
        verdict += (
            ", so "
            + ("the differences between the centres" if best == 1 else "the further ones")
            + f" may be chance. To test that, fit components={best} and call bootstrap()"
        )
    return [table[:_MOST_ROWS], verdict + "."]


def _pooled(fit: MetaSolution, pooled: pd.DataFrame) -> list[Block]:
    centres, measure = fit._centres, fit._centres.measure
    table = (
        pooled[[measure, "lower", "upper"]]
        .map("{:#.3g}".format)
        .set_axis([measure.replace("_", " "), "2.5%", "97.5%"], axis=1)
    )
    last = pooled.iloc[-1]
    lines = [
        f"Q = {last['q']:.2f} on {centres.n_pooled - 1:,} degrees of freedom (p ="
        f" {last['q_p_value']:.2g}); I² = {last['i2_percent']:.0f}%; tau² = {last['tau2']:.3g}",
        *_how_pooled(centres),
    ]
    return [table.rename(index=METHODS).rename_axis("pooled by"), "\n".join(lines)]


def _how_pooled(centres: Centres) -> Iterator[str]:
    counts = centres.counts
    if counts is not None and counts.pools_scores and not counts.events.any(axis=1).all():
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
