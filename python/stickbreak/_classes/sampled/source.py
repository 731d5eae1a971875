"""A fit's subjects sorted into classes, and the figures that describe these."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import evenly
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._classes.rule.joining import Verdict
from stickbreak._classes.sampled.curves import class_curve_draws
from stickbreak._classes.sampled.own_effects import own_effects
from stickbreak._classes.source import ClassSource, OwnEffects
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._files import saved
from stickbreak._mixed.model.axis import MOST_WAVES, Axis
from stickbreak._mixed.model.time_axis import axis_of, time_column
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.posterior.selection import own_clusters
from stickbreak._mixed.predict import curves
from stickbreak._mixed.predict.pointwise import fitted_subjects, with_whole_subjects
from stickbreak._posterior import Clusters, Draws
from stickbreak._posterior.draws import INTERVAL_COLUMNS

# The draws of a curve, by whether the mean is the linear predictor. If not, it needs quadrature.
_CURVE_DRAWS = {True: 2000, False: 300}
_EFFECT_DRAWS = 50
# Chains that disagree are run again for so many times their draws,
_LONGER_RUN = 4
# and for no fewer than by default.
_MIN_LONGER_RUN = 1000
# The fewest and the most draws of the densities, and how many numbers these may hold.
_DENSITY_DRAWS, _MOST_DENSITIES = (20, 100), 3_000_000


@saved("bayes.class_partition", "posterior finding clusters k source overlapping")
@dataclass(frozen=True, eq=False)
class ClassPartition(ClassSource):
    """``clusters`` has the k classes, and after them any unusual subjects as one more.

    The ``source`` of k is "data", "k" or "Finite". ``overlapping`` lists the pairs of classes that
    are not distinct. What concerns one outcome, such as its curves, is asked of ``outcomes``.
    """

    posterior: Posterior
    finding: Verdict
    clusters: Clusters
    k: int
    source: str
    overlapping: list[tuple[int, int]]

    def __post_init__(self) -> None:
        if self.k > self.clusters.k:
            raise ValueError("there are more classes than clusters")

    @property
    def ids(self) -> "pd.Index[Any]":
        return self.clusters._ids

    @property
    def doubt(self) -> str:
        if self.finding.is_unreliable:
            return f"This fit cannot tell whether the classes are distinct: {self.why_unreliable}"
        overlap = "Some of these classes overlap, and may be cuts of one population."
        return overlap if self.overlapping else ""

    @property
    def legend_title(self) -> str | None:
        if self.finding.is_unreliable:
            return "classes in doubt"
        return "overlapping classes" if self.overlapping else None

    @property
    def why_unreliable(self) -> str:
        """The cause and the way out, to follow a colon."""
        if self.finding.artefact is not None:
            return self.finding.artefact
        draws = max(_LONGER_RUN * self.posterior.settings.draws, _MIN_LONGER_RUN)
        return (
            f"its chains disagree. Fit again with warmup={draws}, draws={draws}. If they "
            "still disagree, simplify the random-effects term."
        )

    @property
    def instead_of_classes(self) -> str:
        if self.finding.is_unreliable:
            return f"The fit cannot tell whether there are classes: {self.why_unreliable}"
        text = "To learn how they bear on the outcome, fit again with them as covariates. "
        if self.source == "Finite" or self.finding.verdict == "one population":
            return text + self.group_based_call
        return text + "To describe the subjects in two overlapping groups, call classes(k=2)."

    @property
    def group_based_call(self) -> str:
        """Without random effects inside the classes, any differences between subjects make some."""
        model = self.posterior.first.model
        count = self.posterior.model.finite_count or self.k
        group, time = self.posterior.first.group("classes"), self.time
        if group.by_subject is None:
            return ""
        slope = "" if time is None or time.is_dates else f" + {spelled(time.name)}"
        keys = ":".join(map(spelled, group.subjects.levels))
        return (
            "For a group-based trajectory model, which has no random effects within its classes, "
            f"give sb.bayes the term dp(1{slope} | {keys}) alone, with family="
            f"{model.family.name!r} and process=sb.processes.Finite({max(count, 2)})."
        )

    @property
    def shown_spreads(self) -> list[str]:
        """A single cluster without random effects has no spread, but for that between draws."""
        has_none = (
            self.source == "Finite" and self.posterior.first.group("classes").by_subject is None
        )
        return [name for name in self.spreads.columns if name != "spread" or not has_none]

    @property
    def event_columns(self) -> list[str]:
        event = self.posterior.model.event
        return [] if event is None else event.response.columns()

    def subject_rows(self, data: Any) -> SubjectRows:
        self.require_clusters("have no likelihood of their own")
        return self.posterior.partitions.subject_rows(data)

    @cached_property
    def _densities(self) -> dict[bool, Floats]:
        return {}

    @cached_property
    def _density_draws(self) -> tuple[Integers, Labels]:
        affordable = _MOST_DENSITIES // (self.posterior.model.n_subjects * self.k)
        return self.whole_draws(int(np.clip(affordable, *_DENSITY_DRAWS)))

    def densities(self, with_event: bool = True) -> Floats:
        if with_event not in self._densities:
            posterior, count = self.posterior, self.posterior.model.n_subjects
            draws, owners = self._density_draws
            if not with_event:
                posterior = posterior.without_event()
            given, _ = fitted_subjects(posterior, draws, np.arange(count))
            given = with_whole_subjects(given, posterior, draws, "row")
            table = _core.class_densities(given, owners, self.k, posterior.threads)
            self._densities[with_event] = table.reshape(count, len(draws), self.k)
        return self._densities[with_event]

    @cached_property
    def _own_effects(self) -> list[OwnEffects]:
        draws, owners = self._density_draws
        return own_effects(self.posterior, draws, owners, self.k, self.posterior.threads)

    def own_effects(self, with_event: bool = True) -> list[OwnEffects]:
        return self._own_effects[: None if with_event else len(self.posterior.outcomes)]

    @cached_property
    def _outcomes(self) -> dict[str, "ClassPartition"]:
        return {
            name: replace(
                self,
                posterior=Posterior.of_outcome(part),
                clusters=own_clusters(self.posterior, self.clusters, name),
            )
            for name, part in self.posterior.outcomes.items()
        }

    @property
    def outcomes(self) -> dict[str, "ClassPartition"]:
        """The same classes, as each outcome alone shows them."""
        if self.posterior.model.is_lone_outcome:
            return dict.fromkeys(self.posterior.outcomes, self)
        return self._outcomes

    def require_clusters(self, problem: str) -> None:
        if self.clusters._banded:
            raise InputError(
                f"these classes are bands of the fitted subjects, and {problem}. "
                f"{self.group_based_call} To keep the model and set its number of clusters, fit "
                f"Finite({self.k}), as k={self.k} does in trajectories()."
            )

    def whole_draws(self, most: int) -> tuple[Integers, Labels]:
        """Some stored draws in which every class has a cluster, and their clusters' classes."""
        stored, owners = self.posterior.samples.stored, self.clusters._owners
        at = np.repeat(np.arange(len(stored)), self.clusters._partitions.n_clusters)
        is_present = np.zeros((len(stored), self.clusters.k), bool)
        is_present[at, owners] = True
        if not len(places := np.flatnonzero(is_present[:, : self.k].all(axis=1))):
            raise InputError(f"no draw has all {self.k} classes at once. Ask for fewer.")
        places = evenly(places, most)
        return stored[places], owners[np.isin(at, places)]

    @cached_property
    def labels(self) -> Integers:
        labels = self.clusters._labels.astype(np.int64)
        return np.where(labels < self.k, labels, -1)

    @cached_property
    def shares(self) -> Floats:
        return np.asarray(self.clusters._shares.mean(axis=0)[: self.k])

    def with_row_names(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by class, for print. A lone class is "all" only if no subject is outside it."""
        if self.k > 1:
            return table
        return table.set_axis(["all" if (self.labels == 0).all() else "the one class"])

    def given_a_class(self, probabilities: Floats) -> Floats:
        """A subject that no draw puts in any class gets the classes' shares."""
        inside = probabilities[:, : self.k]
        weights = np.where(inside.sum(axis=1, keepdims=True) > 0, inside, self.shares + 1e-300)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    @cached_property
    def probabilities(self) -> Floats:
        return self.given_a_class(self.clusters._probabilities)

    def summary(self, prob: float) -> pd.DataFrame:
        shares = _core.describe(self.clusters._shares[:, : self.k], prob)
        table = self.membership_table(shares[:, [0, 2, 3]])
        for outcome, part in self.outcomes.items():
            table = table.join(
                part.spreads.rename(columns=partial(self.posterior.model.named, outcome))
            )
        return table

    @cached_property
    def spreads(self) -> pd.DataFrame:
        table = pd.DataFrame({"spread": np.sqrt(self.effect_moments[1].sum(axis=1))}, self.numbers)
        model = self.posterior.first.model
        if "sigma" in self.clusters._spreads:
            table["sigma"] = self.clusters._spreads["sigma"].mean(axis=0)[: self.k]
        elif model.family.is_linear:
            sigmas = np.sqrt(self.posterior.first.samples.error_variance)
            table["sigma"] = model.coordinates.error_scale * sigmas.mean()
        return table

    @cached_property
    def effect_moments(self) -> tuple[Floats, Floats]:
        """Class by direction: the mean and the variance of the members' effects. The directions
        follow the term's columns, and squares along them add up to a curve's mean square.
        """
        by_class = self._members_effects.groupby("class")
        means, variances = (
            moment.reindex(self.numbers, fill_value=0.0).to_numpy()
            for moment in (by_class.mean(), by_class.var(ddof=0))
        )
        return means, variances

    @cached_property
    def drawn_effect_moments(self) -> tuple[Floats, Floats]:
        """The same by class and draw. A class without members in a draw has its overall moments."""
        effects = self._members_effects
        by_draw = effects.groupby(["class", "draw"])
        draws = effects.index.unique("draw")
        cells = pd.MultiIndex.from_product([self.numbers, draws])
        moments = []
        for drawn, overall in zip(
            (by_draw.mean(), by_draw.var(ddof=0)), self.effect_moments, strict=True
        ):
            values = drawn.reindex(cells).to_numpy().reshape(self.k, len(draws), -1)
            moments.append(np.where(np.isnan(values), overall[:, None], values))
        return moments[0], moments[1]

    @property
    def _members_effects(self) -> pd.DataFrame:
        """A row for each subject in each of some draws, by its class there."""
        coordinates = self.posterior.first.model.coordinates
        effects = self.posterior.first.samples.first.effects
        drawn, metric = self.clusters._partitions, coordinates.scale * coordinates.metric()
        places = evenly(
            np.arange(len(effects)), max(min(_EFFECT_DRAWS, 10**6 // len(self.labels)), 1)
        )
        owners = self.clusters._owners[drawn.starts[places, None] + drawn.labels[places]]
        draws = np.repeat(np.arange(len(places)), owners.shape[1])
        index = pd.MultiIndex.from_arrays([owners.ravel(), draws], names=["class", "draw"])
        return pd.DataFrame(effects[places].reshape(owners.size, -1) @ metric.T, index)

    def axis(self, x: str | None = None) -> Axis:
        model = self.posterior.first.model
        chosen = self.posterior.first.time if x is None else x
        return axis_of(model, time_column(model, chosen))

    @property
    def time(self) -> Axis | None:
        return self.posterior.first.time_axis

    def curve_draws(self, axis: Axis, x: Floats, in_all_draws: bool = False) -> Floats:
        """Class by point by stored draw."""
        places = np.arange(len(self.posterior.samples.stored))
        if not in_all_draws:
            places = evenly(places, _CURVE_DRAWS[self.posterior.first.model.family.is_plain])
        return class_curve_draws(self.posterior.first, self.clusters, axis, x, places)[: self.k]

    def curves(self, x: str | None, at: Any, prob: float) -> pd.DataFrame:
        axis = self.axis(x)
        points = curves.points_on(axis, at, self.k * len(self.posterior.samples.stored))
        draws = self.curve_draws(axis, points, in_all_draws=len(points) <= MOST_WAVES)
        index = pd.MultiIndex.from_product([self.numbers, axis.labels(points)])
        return pd.DataFrame(_core.describe(np.vstack(list(draws)).T, prob), index, INTERVAL_COLUMNS)

    @cached_property
    def row_subjects(self) -> Integers:
        table = self.posterior.first.model.observations.sample
        return self.posterior.first.group("classes").subjects.find(table)

    @cached_property
    def row_labels(self) -> Integers:
        return self.labels[self.row_subjects]

    @cached_property
    def spans(self) -> Floats:
        """By class, the times of its first and its last visit."""
        assert self.time is not None
        return self.time.spans(self.row_labels, self.k)

    @cached_property
    def landmarks(self) -> dict[tuple[int, str], Floats]:
        """The stored draws of each class's mean, at the printed times that its visits span."""
        if (axis := self.time) is None:
            return {}
        x = axis.landmarks()
        draws = self.curve_draws(axis, x, in_all_draws=True)
        is_seen = axis.is_spanned(x, self.spans)
        return {
            (h, f"{axis.name} {axis.text(x[j])}"): draws[h, j]
            for j, h in np.argwhere(is_seen.T).tolist()
        }

    @cached_property
    def reported(self) -> Draws:
        """The stored draws of the printed shares and means."""
        by_chain = self.posterior.samples.by_chain
        shares = self.clusters._shares.T[: self.k if self.k > 1 else 0]
        named = {f"share of class {h}": by_chain(draws) for h, draws in enumerate(shares)}
        for outcome, part in self.outcomes.items():
            for (h, time), draws in part.landmarks.items():
                name = f"mean{f' of class {h}' * (self.k > 1)} at {time}"
                named[self.posterior.model.named(outcome, name)] = by_chain(draws)
        return Draws(named)
