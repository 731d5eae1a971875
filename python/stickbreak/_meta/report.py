"""What a mixture meta-analysis prints, and what it warns of."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, StickbreakWarning, warn
from stickbreak._base.printing import Block
from stickbreak._meta.centres import Centres, Counts
from stickbreak._meta.solution import MetaSolution

# With more, the path is left until it is asked for.
_FEW_CENTRES = 200
_MOST_ROWS = 30
# The report names every corrected centre. Above this change in a risk, the call warns too.
_NOTABLE_SHIFT = 0.01
_ON_BOUNDARY = (
    "a component lies on the boundary, where an arm has no events or only events. Its risk ratio "
    "can be 0 or infinite, and counts as 1 if both risks are 0. A correction avoids this."
)
_METHODS = {
    "mantel_haenszel": "Mantel-Haenszel",
    "inverse_variance": "inverse variance",
    "dersimonian_laird": "DerSimonian-Laird",
}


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
    if np.isinf(estimate.points).any():
        yield _ON_BOUNDARY, DataWarning


def warn_of_correction(centres: Centres) -> None:
    if (counts := centres.counts) is None:
        return
    moved = abs(np.divide(*counts.cells) - counts.events / counts.sizes).max(axis=0)
    if (counts.corrected & (moved > _NOTABLE_SHIFT)).any():
        way_out = "correction=0" + " and model='profile'" * (counts.model == "normal")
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
    found = [_heading(fit), *_components(fit), *_choice(fit), *_pooled(fit)]
    return found + [f"Warning: {message}" for message, _ in pending_warnings(fit)]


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
        if (raw := counts.on_edge & ~counts.corrected).any() and fit.model != "normal":
            lines.append(
                "The mixture uses the raw counts. Observed ratios and inverse variances add"
                f" {counts.correction or 0.5:g} to each cell of centre"
                f" {listed(centres.names[raw])}."
            )
    return "\n".join(lines)


def _components(fit: MetaSolution) -> list[Block]:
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
    lines = [
        f"Over the centres, the {name} has mean {fit.mean:.3g} and standard deviation"
        f" {fit.variance**0.5:.2g}."
    ]
    if measure == "risk_ratio" and 0 < (above := support[measure] > 1).sum() < fit.components:
        chances = fit._shares[:, above].sum(axis=1)
        likely = fit._centres.names[(chances > 0.5) & (fit._centres.effects.estimates > 0)]
        who = (
            f"This is more likely than not in centre {listed(likely)}."
            if len(likely)
            else "In no single centre is that more likely than not."
        )
        lines.append(
            f"In an estimated {support['weight'][above].sum():.0%} of the centres, treated patients"
            f" have more events than controls. {who}"
        )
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


def _choice(fit: MetaSolution) -> list[Block]:
    if fit.n_centres > _FEW_CENTRES:
        return ["The maximum can have more components than there are real groups. See fit.path."]
    path = fit.path.set_index("components")
    if len(path) == 1:
        return []
    table = path[["loglik", "aic", "bic"]].map("{:.2f}".format)
    best = int(path.index.to_numpy()[path["bic"].argmin()])
    verdict = f"BIC prefers {counted(best, 'component')}"
    if best < fit.components:
        verdict += (
            ", so "
            + ("the differences between the centres" if best == 1 else "the further ones")
            + f" may be chance. To test that, fit components={best} and call bootstrap()"
        )
    return [table[:_MOST_ROWS], verdict + "."]


def _pooled(fit: MetaSolution) -> list[Block]:
    pooled, measure = fit.pooled, fit._centres.measure
    table = (
        pooled[[measure, "lower", "upper"]]
        .map("{:#.3g}".format)
        .set_axis([measure.replace("_", " "), "2.5%", "97.5%"], axis=1)
    )
    last = pooled.iloc[-1]
    return [
        table.rename(index=_METHODS).rename_axis("pooled by"),
        (
            f"Q = {last['q']:.2f} on {fit.n_centres - 1:,} degrees of freedom (p ="
            f" {last['q_p_value']:.2g}); I² = {last['i2_percent']:.0f}%; τ² = {last['tau2']:.3g}"
        ),
    ]
