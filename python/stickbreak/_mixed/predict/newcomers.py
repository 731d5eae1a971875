"""Subjects that were not in the fit: their visits, and the clusters that these point to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, InputError, warn
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design import Observations, Source, Subjects
from stickbreak._design.checks.new_rows import screen_new_rows
from stickbreak._design.frames.rows import read_columns, rows_of_other_outcomes
from stickbreak._design.studies.event_rows import values_at_entry
from stickbreak._design.studies.follow_up import FollowUp
from stickbreak._design.studies.subject_rows import SubjectRows, SubjectTable
from stickbreak._design.studies.survival import SurvivalResponse
from stickbreak._likelihood.families import without_empty_rows
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.event import piece_table
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.trend import TREND_COLUMN, with_trend_weights
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.predict.given_terms import GivenTerm, other_terms
from stickbreak._mixed.predict.new_columns import id_columns, limit_columns, weights_column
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


def _read_visits(
    model: Model, source: Source, ids: tuple[str, ...], skipped: Mask | None
) -> Observations:
    design = model.design
    names = [
        *design.response.columns(),
        *model.family.trial_columns(design),
        *design.covariates(),
        *id_columns(model),
    ]
    if model.errors is not None:
        names += model.errors.columns()
    if model.trend is not None:
        names.append(model.trend.time)
    ends = design.response.ends if design.response.interval else limit_columns(model, source)
    table, weights = read_columns(source, names, weights_column(model, source), ends=ends)
    rows = design.visits.select(table, weights, [ids], "drop", skipped)
    screen_new_rows(design, source, rows)
    if model.trend is not None:
        rows = Observations(with_trend_weights(rows.table, model.trend), rows.used, TREND_COLUMN)
    return without_empty_rows(design, rows, model.family.trials)


@dataclass(frozen=True)
class VisitHistory:
    """The visits so far: of each outcome, its rows or None. ``ids`` has those of all rows."""

    posterior: Posterior
    subjects: Subjects
    outcomes: list[Observations | None]
    ids: pd.DataFrame
    data: Any
    argument: str

    @classmethod
    def read(
        cls, posterior: Posterior, fitted: Subjects, data: Any, argument: str
    ) -> "VisitHistory":
        models = posterior.model.outcomes
        if any(model.errors is not None and model.errors.matrix is not None for model in models):
            raise InputError(
                f"the visits in {argument} cannot be used beside errors=Known, whose matrix covers "
                "only the fitted rows. Add them to the data and the matrix, and fit again."
            )
        source = Source(data, argument)
        names = tuple(fitted.levels)
        outcomes: list[Observations | None] = []
        if len(models) == 1:
            outcomes.append(_read_visits(models[0], source, names, None))
        else:
            responses = [model.design.response.columns() for model in models]
            lacking = rows_of_other_outcomes(source, responses)
            for model, skipped in zip(models, lacking, strict=True):
                is_unseen = len(skipped) > 0 and skipped.all()
                outcomes.append(None if is_unseen else _read_visits(model, source, names, skipped))
        ids = pd.concat([rows.fitted[list(names)] for rows in outcomes if rows is not None])
        return cls(posterior, Subjects.learn(ids, names), outcomes, ids, data, argument)

    @property
    def rows(self) -> Observations | None:
        return self.outcomes[0]

    def of_subjects(
        self, columns: list[str], consequence: str, event: SurvivalResponse | None = None
    ) -> SubjectTable:
        """With the columns of any ``event``'s entry too."""
        rows = SubjectRows.read(self.subjects, self.data, self.argument)
        at_entry = {} if event is None else values_at_entry(rows, event)
        by_subject = rows.table([*columns, *at_entry], at_entry)
        if by_subject.gaps:
            warn(f"in {self.argument}, {by_subject.gaps}. {consequence}", DataWarning)
        return by_subject

    def last_visits(self, time: str) -> Floats:
        """Minus infinity for a subject that has none with this column."""
        last = np.full(len(self.subjects), -np.inf)
        for rows in self.outcomes:
            if rows is not None and time in rows.fitted:
                times = Axis.of(rows.fitted, time).values
                np.maximum.at(last, self.subjects.find(rows.fitted), times)
        return last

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

    def survived(
        self, draws: Integers, table: pd.DataFrame, until: Floats
    ) -> tuple[PopulationDraws, Visits]:
        """That the subjects in a table have had no event from their entry until some times."""
        event, samples = self.posterior.model.event, self.posterior.samples.event
        assert event is not None
        assert samples is not None
        follow_up = FollowUp(event.response.entries(table), until, np.zeros(len(table), bool))
        pieces = piece_table(table, follow_up, event.breaks)
        if len(pieces) == 0:
            visits = no_visits(event.model, samples, draws)
        else:
            rows = Observations.of(pieces, None)
            units = self.subjects.find(pieces)
            visits, _ = visits_of(event.model, samples, draws, rows, units, [])
        return PopulationDraws.of(event.model, samples, draws), visits

    def visits(
        self, draws: Integers, seed: int, first_terms: list[GivenTerm] | None = None
    ) -> JointVisits:
        """All that is known: a subject has had no event before its last visit."""
        measured = self.measured(draws, seed, first_terms)
        event = self.posterior.model.event
        if event is None or event.time is None:
            return measured
        by_subject = self.of_subjects(event.covariates, "Only their visits count.", event.response)
        last_visits = self.last_visits(event.time)[by_subject.is_complete]
        survived = self.survived(draws, by_subject.table, last_visits)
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
    history = VisitHistory.read(posterior, subjects, as_fitted(posterior, new), "new")
    draws = posterior.samples.stored
    visits = history.visits(draws, posterior.settings.seed)
    table = _core.classify(visits, clusters._owners, clusters.k, posterior.threads)
    warn_if_unlike(history.subjects.ids, table[:, -1], len(draws))
    columns = pd.Index([*range(clusters.k), "none"], name="cluster")
    return pd.DataFrame(np.minimum(table[:, :-1], 1), history.subjects.ids, columns)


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
