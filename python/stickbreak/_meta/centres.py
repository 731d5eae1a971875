"""The centres' data, and what each model hands to the core."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved

# What the classical estimates and the plots add where the model adds nothing.
_USUAL_CORRECTION = 0.5


@saved("meta.effects", "estimates variances")
@dataclass(frozen=True)
class Effects:
    estimates: Floats
    variances: Floats


@saved("meta.counts", "events sizes model correction corrects_full_arms")
@dataclass(frozen=True)
class Counts:
    """Raw counts by arm and centre, the control arm first. In a full arm, all had the event."""

    events: Floats
    sizes: Floats
    model: str
    correction: float
    corrects_full_arms: bool = True

    @property
    def corrected(self) -> Mask:
        """The centres whose counts the mixture takes with the correction."""
        chosen = self.on_edge if self.corrects_full_arms else (self.events == 0).any(axis=0)
        return np.asarray(chosen & (self.correction > 0))

    @property
    def on_edge(self) -> Mask:
        """Whether a centre has an arm with no events or only events."""
        return np.asarray(((self.events == 0) | (self.events == self.sizes)).any(axis=0))

    @cached_property
    def cells(self) -> Floats:
        """The events and the sizes, corrected."""
        added = self.correction or _USUAL_CORRECTION * (self.model != "normal")
        return np.array(_core.corrected_cells(self.events, self.sizes, added))

    def log_ratios(self, poisson: bool, delta_method: bool) -> Effects:
        events, sizes = self.cells
        variances = 1 / events - (0 if poisson else 1 / sizes)
        if delta_method:
            risks = (self.events + 0.5) / (self.sizes + 1)
            arm_variances = (
                self.sizes * risks * (1 if poisson else 1 - risks) / (self.sizes * risks + 0.5) ** 2
            )
            variances = np.where(self.on_edge, arm_variances, variances)
        return Effects(np.diff(np.log(events / sizes), axis=0)[0], variances.sum(axis=0))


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
            columns = {self.measure: effects} | {"risk_ratio": np.exp(effects)}
        if self.has_arms:
            risks = np.exp(self.log_risks(points))
            columns |= {"risk_treated": risks[..., 1], "risk_control": risks[..., 0]}
        return columns
