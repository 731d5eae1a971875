"""A table's parameters under the summary's names, in the user's units."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from stickbreak._base.types import Floats
from stickbreak._mixed.maximum.latent.columns import Layout
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome
from stickbreak._mixed.model.level import level_term

# It says on which scale an interval is symmetric.
Kind = Literal["mean", "sd", "cor", "share"]
Named: TypeAlias = dict[tuple[str, Kind], float]

# The scales' degrees of freedom are so many, plus the exponential of their column, which levels off
# as in the core's ``part.rs``.
_MIN_DF = 2
_MAX_DF = 1e5


def scale_df(layout: Layout, table: Floats) -> float:
    ratio = (np.exp(min(table[0, layout.log_df].item(), 100)) / _MAX_DF) ** 4
    return float(_MIN_DF + _MAX_DF * (ratio / (1 + ratio)) ** 0.25)


def sigmas(layout: Layout, table: Floats) -> Floats:
    """By class, in the core's units."""
    return np.asarray(np.exp(table[:, layout.log_sigma].sum(axis=1)))


def coefficients(outcome: LatentOutcome, layout: Layout, table: Floats) -> Floats:
    """Class by unpenalised column."""
    rows = outcome.rows
    whitened = table[:, layout.means][:, : len(rows.kept)]
    return np.asarray(rows.origin + rows.scale * whitened @ rows.basis.T)


def associations(model: LatentModel, table: Floats) -> Floats:
    """Followed outcome by cause, in the core's units."""
    assert model.event is not None
    last = model.layouts[-1].means.stop
    slopes = table[0, last - len(model.event.model.levels) : last]
    return slopes.reshape(-1, len(model.event.causes))


def named_parameters(model: LatentModel, table: Floats) -> Named:
    """The shares come last."""
    named: Named = {}
    for outcome, layout in zip(model.outcomes, model.layouts, strict=False):
        own = _OfOutcome(outcome, layout, table)
        own.add_means()
        own.add_variances()
        own.add_family()
        for (name, kind), value in own.named.items():
            named[model.named(outcome.name, name), kind] = value
    if model.event is not None:
        part = model.event.model
        values = coefficients(part, model.layouts[-1], table)[0]
        ratios = model.event.ratio_names(part.design)
        for name, value in zip(part.rows.names, values, strict=True):
            if name in ratios:
                named[ratios[name], "mean"] = value
        for level, slopes in zip(model.event.levels, associations(model, table), strict=True):
            for cause, slope in zip(model.event.causes, slopes, strict=True):
                name = model.event.hazard_name(cause, level_term(level.outcome))
                named[name, "mean"] = slope / level.outcome.rows.scale
    if len(table) > 1:
        for h, share in enumerate(model.shares(table)):
            named[f"class {h}: share", "share"] = share
    return named


@dataclass(frozen=True)
class _OfOutcome:
    outcome: LatentOutcome
    layout: Layout
    table: Floats
    named: Named = field(default_factory=dict)

    def _add(self, owner: int | None, kind: Kind, values: dict[str, float]) -> None:
        prefix = "" if owner is None or len(self.table) == 1 else f"class {owner}: "
        for name, value in values.items():
            self.named[prefix + name, kind] = value

    def _owners(self, option: str) -> list[int | None]:
        """Each class, or None for all if they share the parameter."""
        return [None] if option == "shared" else list(range(len(self.table)))

    def add_means(self) -> None:
        rows = self.outcome.rows
        by_class = [
            dict(zip(rows.names, values, strict=True))
            for values in coefficients(self.outcome, self.layout, self.table)
        ]
        if rows.family.has_thresholds:
            # They take the place of the first class's intercept.
            intercept = by_class[0]["Intercept"]
            for values in by_class:
                values["Intercept"] -= intercept
            del by_class[0]["Intercept"]
            parameters = self.table[:1, self.layout.transformation]
            thresholds = rows.family.thresholds(rows.design, parameters)
            self._add(None, "mean", {name: x.item() - intercept for name, x in thresholds.items()})
        own = rows.names[: rows.n_by_class]
        for h, values in enumerate(by_class):
            self._add(h, "mean", {name: x for name, x in values.items() if name in own})
        self._add(None, "mean", {name: x for name, x in by_class[0].items() if name not in own})

    def add_variances(self) -> None:
        outcome = self.outcome
        rows = outcome.rows
        size = len(rows.effects)
        roots = outcome.roots(self.layout, self.table)
        for owner in self._owners(outcome.covariance):
            root = roots[owner or 0]
            self._add(owner, "sd", rows.sds_of(root[:size]))
            self._add(owner, "cor", rows.correlations_of(root[:size]))
            if rows.n_spline_effects:
                rough = rows.effects_root[:, size:] @ root[size:]
                name = f"sd({rows.subjects.name}: {rows.parts[-1].smooth})"
                self._add(owner, "sd", {name: rows.scale * float(np.linalg.norm(rough))})
        if rows.family.is_linear or outcome.sigma == "separate":
            values = rows.scale * sigmas(self.layout, self.table)
            for owner in self._owners(outcome.sigma):
                self._add(owner, "sd", {"sigma": values[owner or 0]})
        if outcome.has_scales:
            self._add(None, "sd", {"scale_df": scale_df(self.layout, self.table)})

    def add_family(self) -> None:
        from scipy.special import expit

        outcome = self.outcome
        family = outcome.family
        layout = self.layout
        first = self.table[0]
        if family.shape_name is not None:
            shape = family.reported_shape(np.exp(first[layout.log_shape]))
            self._add(None, "sd", {family.shape_name: shape.item()})
        if family.scale is not None:
            named = family.scale.named(outcome.rows.response.y, first[None, layout.transformation])
            self._add(None, "mean", {name: values.item() for name, values in named.items()})
        if outcome.zeros is not None:
            names = [f"zero_inflation({name})" for name in outcome.zeros.names]
            for h, values in enumerate(self.table[:, layout.zeros] @ outcome.zeros.basis.T):
                self._add(h, "mean", dict(zip(names, values, strict=True)))
        elif family.has_extra_zeros:
            self._add(None, "share", {"zero_inflation": expit(first[layout.zeros].item())})
        if family.links_zeros:
            self._add(None, "mean", {"zero_slope": first[layout.zero_slope].item()})
