"""The centres' data, and what each model hands to the core."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved


@saved("meta.effects", "estimates variances")
@dataclass(frozen=True)
class Effects:
    estimates: Floats
    variances: Floats

    def mean(self, tau2: float = 0.0) -> float:
        """With the weights ``1 / (v + τ²)``."""
        return float(np.average(self.estimates, weights=1 / (self.variances + tau2)))

    def misfit(self, tau2: float = 0.0) -> float:
        """The weighted sum of squares around that mean. Without a τ², it is Cochran's Q."""
        if len(self.estimates) == 1:
            return 0.0
        return float(((self.estimates - self.mean(tau2)) ** 2 / (self.variances + tau2)).sum())

    @property
    def tau2(self) -> float:
        """DerSimonian and Laird's ``(Q − df) / (Σw − Σw² / Σw)``, or 0."""
        weights = 1 / self.variances
        excess = self.misfit() - (len(weights) - 1)
        # As a sum over pairs, so that one heavy centre cancels no digits.
        divisor = 2 * weights[1:] @ weights.cumsum()[:-1] / weights.sum()
        return float(excess / divisor) if excess > 0 else 0.0


@saved("meta.counts", "events sizes model correction corrects_full_arms poisson_variance")
@dataclass(frozen=True)
class Counts:
    """Raw counts by arm and centre, the control arm first. In a full arm, all had the event."""

    events: Floats
    sizes: Floats
    model: str
    correction: float
    corrects_full_arms: bool = True
    poisson_variance: bool = False

    @property
    def corrected(self) -> Mask:
        """The centres whose counts the mixture takes with the correction."""
        chosen = self.on_edge if self.corrects_full_arms else (self.events == 0).any(axis=0)
        return np.asarray(chosen & (self.correction > 0))

    @property
    def on_edge(self) -> Mask:
        """Whether a centre has an arm with no events or only events."""
        return np.asarray(((self.events == 0) | (self.events == self.sizes)).any(axis=0))

    @property
    def has_events(self) -> Mask:
        return np.asarray(self.events.any(axis=0))

    @property
    def has_events_in_both_arms(self) -> bool:
        return bool(self.events.any(axis=1).all())

    @property
    def pools_scores(self) -> bool:
        """Whether the pooled estimates take score statistics, for want of sound log ratios."""
        return self.correction == 0 and self.model != "normal" and bool(self.on_edge.any())

    @cached_property
    def cells(self) -> Floats:
        """The events and the sizes, corrected.

        Without a correction they only show each centre's own ratio. One event is then shared out
        by the arms' sizes, so that a centre without events has the ratio 1.
        """
        if self.correction > 0:
            return np.array(_core.corrected_cells(self.events, self.sizes, self.correction))
        added = self.sizes / self.sizes.sum(axis=0) * self.on_edge
        return np.array([self.events + added, self.sizes + 2 * added])

    def log_ratios(self, delta_method: bool) -> Effects:
        is_raw = self.model == "normal" and self.correction == 0
        events, sizes = (self.events, self.sizes) if is_raw else self.cells
        variances = 1 / events if self.poisson_variance else 1 / events - 1 / sizes
        if delta_method:
            variances = np.where(self.on_edge, self._delta_variances(), variances)
        return Effects(np.diff(np.log(events / sizes), axis=0)[0], variances.sum(axis=0))

    def _delta_variances(self) -> Floats:
        """Of each arm's ``log(events + 1/2)``."""
        risks = (self.events + 0.5) / (self.sizes + 1)
        expected = self.sizes * risks
        event_variances = expected if self.poisson_variance else expected * (1 - risks)
        return event_variances / (expected + 0.5) ** 2


@saved("meta.centres", "names effects counts n_dropped")
@dataclass(frozen=True)
class Centres:
    """``effects`` are log risk ratios if there are ``counts``, and else the user's own."""

    names: "pd.Index[Any]"
    effects: Effects
    counts: Counts | None
    n_dropped: int

    @property
    def model(self) -> str:
        return "normal" if self.counts is None else self.counts.model

    @property
    def has_arms(self) -> bool:
        return self.model in ("binomial", "poisson")

    @property
    def measure(self) -> str:
        return "effect" if self.counts is None else "risk_ratio"

    @property
    def measure_in_words(self) -> str:
        return "effect" if self.counts is None else "risk ratio"

    @property
    def n_pooled(self) -> int:
        """The number of centres in the pooled estimates."""
        if self.counts is not None and self.counts.pools_scores:
            return int(self.counts.has_events.sum())
        return len(self.names)

    @property
    def data(self) -> Effects | Counts:
        return self.effects if self.counts is None or self.model == "normal" else self.counts

    def log_risks(self, points: Floats) -> Floats:
        return np.asarray(-np.logaddexp(0, -points)) if self.model == "binomial" else points

    def effect_of(self, points: Floats) -> Floats:
        """On the scale of ``effects``. Two risks of zero count as equal."""
        if not self.has_arms:
            return points[..., 0]
        control, treated = np.moveaxis(self.log_risks(points), -1, 0)
        differ = control != treated
        return np.asarray(np.where(differ, treated, 0) - np.where(differ, control, 0))

    def shown(self, effects: Any) -> Any:
        """As the ``measure``."""
        return effects if self.counts is None else np.exp(effects)

    def columns_of(self, points: Floats) -> dict[str, Floats]:
        """The columns of a support table, but for the weights."""
        effects = self.effect_of(points)
        with np.errstate(over="ignore"):
            columns = {"risk_ratio": np.exp(effects)}
        if self.counts is None:
            columns = {"effect": effects} | columns
        if self.has_arms:
            risks = np.exp(self.log_risks(points))
            columns |= {"risk_treated": risks[..., 1], "risk_control": risks[..., 0]}
        return columns
