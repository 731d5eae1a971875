"""Subjects that were not in the fit: their visits, and the clusters that these point to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, warn
from stickbreak._base.types import Floats, Integers, Labels
from stickbreak._design import Observations, Subjects
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.given_terms import GivenTerm, other_terms
from stickbreak._mixed.predict.levels import level_terms, new_log_ratios
from stickbreak._mixed.predict.new_visits import NewVisits
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import (
    JointVisits,
    Visits,
    membership_covariates,
    no_visits,
    numbered,
    visits_of,
)
from stickbreak._posterior import Clusters

# A newcomer's visits reweight the draws. So many effective ones are enough.
_ENOUGH_DRAWS = 50
# In a short run, this share of all draws is enough.
_ENOUGH_SHARE = 0.1


@dataclass(frozen=True)
class VisitHistory(NewVisits):
    posterior: Posterior

    @classmethod
    def of(cls, posterior: Posterior, fitted: Subjects, data: Any, argument: str) -> "VisitHistory":
        visits = NewVisits.read(posterior.model.outcomes, fitted, data, argument)
        return cls(**vars(visits), posterior=posterior)

    def measured(
        self, draws: Integers, seed: int, first_terms: list[GivenTerm] | None = None
    ) -> JointVisits:
        """Without any event. ``first_terms`` has any further terms of the first outcome."""
        outcomes = []
        for place, outcome in enumerate(self.posterior.outcomes.values()):
            model, samples = outcome.model, outcome.samples
            rows = self.outcomes[place]
            if rows is None:
                visits = no_visits(model, samples, draws)
            else:
                if place == 0 and first_terms:
                    terms = first_terms
                else:
                    terms = other_terms(model, samples, draws, rows.fitted, seed=seed)
                units = self.subjects.find(rows.fitted)
                visits, _ = visits_of(model, samples, draws, rows, units, terms)
            population = PopulationDraws.of(model, samples, draws)
            outcomes.append((population, numbered(visits, len(self.subjects))))
        membership = self.posterior.model.membership
        if membership is None:
            return JointVisits(outcomes)
        names = membership.columns.design.covariates()
        by_subject = self.of_subjects(names, "They start from the classes' overall shares.")
        whitened = np.full((len(self.subjects), membership.rows.shape[1]), np.nan)
        whitened[by_subject.is_complete] = membership.columns.whitened(by_subject.table)
        return JointVisits(outcomes, membership_covariates(self.posterior, whitened, draws))

    def log_ratios(self, draws: Integers, measured: JointVisits) -> Floats | None:
        """What any levels add to the log hazards."""
        if not self.posterior.model.followed:
            return None
        return new_log_ratios(self.posterior, draws, self, measured)

    def at_risk(
        self, draws: Integers, pieces: pd.DataFrame, log_ratios: Floats | None
    ) -> tuple[PopulationDraws, Visits]:
        """Some of the event's rows."""
        event, samples = self.posterior.model.event, self.posterior.samples.event
        assert event is not None
        assert samples is not None
        if len(pieces) == 0:
            visits = no_visits(event.model, samples, draws)
        else:
            rows = Observations.of(pieces, None)
            units = self.subjects.find(pieces)
            visits, _ = visits_of(
                event.model,
                samples,
                draws,
                rows,
                units,
                level_terms(self.posterior, log_ratios, pieces, units),
            )
        return PopulationDraws.of(event.model, samples, draws), visits

    def visits(
        self,
        draws: Integers,
        seed: int,
        first_terms: list[GivenTerm] | None = None,
        *,
        has_follow_up: bool = False,
    ) -> JointVisits:
        """All that is known."""
        measured = self.measured(draws, seed, first_terms)
        event = self.posterior.model.event
        if event is None or (event.time is None and not has_follow_up):
            return measured
        pieces = self.time_at_risk(event, has_follow_up=has_follow_up)
        survived = self.at_risk(draws, pieces, self.log_ratios(draws, measured))
        return replace(measured, outcomes=[*measured.outcomes, survived])


def warn_if_shared(model: Model, history: VisitHistory, rows: pd.DataFrame) -> None:
    """Of a new level of another term that one subject's visits inform, and another's rows need."""
    if history.rows is None:
        return
    seen = history.rows.fitted
    for group in model.design.groups[1:]:
        names = list(group.subjects.levels)
        columns = list(dict.fromkeys([*names, *history.subjects.levels]))
        informing = seen.loc[group.subjects.find(seen) < 0, columns].astype(object)
        needing = rows[columns].astype(object).merge(informing[names].drop_duplicates())
        levels_and_subjects = pd.concat([informing, needing]).drop_duplicates()
        if levels_and_subjects.duplicated(names).any():
            warn(
                f"several subjects share a new level of {group.name}, but each is judged by its "
                "own visits alone. To let them inform each other, add given to the data and fit "
                "again.",
                DataWarning,
            )


def as_fitted(posterior: Posterior, new: Any, argument: str = "new") -> Any:
    """New rows may be laid out as the table that ``trajectories`` was given."""
    if posterior.call is None or new is None:
        return new
    return posterior.call.as_fitted(new, argument)


def classify(posterior: Posterior, clusters: Clusters, new: Any) -> pd.DataFrame:
    subjects = posterior.first.group("classify").subjects
    history = VisitHistory.of(posterior, subjects, as_fitted(posterior, new), "new")
    draws = posterior.samples.stored
    visits = history.visits(draws, posterior.settings.seed)
    table = _core.classify(visits, clusters._owners, clusters.k, posterior.threads)
    warn_if_unlike(history.subjects.ids, table[:, -1], len(draws))
    columns = pd.Index([*range(clusters.k), "none"], name="cluster")
    return pd.DataFrame(np.minimum(table[:, :-1], 1), history.subjects.ids, columns)


def classify_in_draws(
    posterior: Posterior, draws: Integers, owners: Labels, k: int, new: Any, *, has_follow_up: bool
) -> pd.DataFrame:
    """By the first k ``owners`` of these draws' clusters, and on one thread."""
    subjects = posterior.first.group("classify").subjects
    history = VisitHistory.of(posterior, subjects, as_fitted(posterior, new), "new")
    visits = history.visits(draws, posterior.settings.seed, has_follow_up=has_follow_up)
    table = _core.classify(visits, owners, int(owners.max()) + 1, 1)
    return pd.DataFrame(np.minimum(table[:, :k], 1), history.subjects.ids)


def warn_if_unlike(ids: "pd.Index[Any]", effective_draws: Floats, n_draws: int) -> None:
    unlike = ids[effective_draws < min(_ENOUGH_DRAWS, _ENOUGH_SHARE * n_draws)].unique()
    if len(unlike):
        warn(
            f"the visits of {ids.name} {listed(unlike)} are so unlike the fitted data, or say so "
            "much about a new level of another random-effects term, that the answer rests on "
            f"few draws (down to {effective_draws.min():.0f}). Check these visits, or add them to "
            "the data and fit again.",
            ConvergenceWarning,
        )
