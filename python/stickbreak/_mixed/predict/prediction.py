"""Predictions for any rows, at the level of the subject, its cluster or the population."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, listed, require_memory, seed_or_fresh, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.spacing import evenly, starts_of
from stickbreak._base.types import Floats, Integers, Mask, Singles
from stickbreak._design import Observations, Source, Subjects
from stickbreak._design.checks.new_rows import screen_new_rows
from stickbreak._design.frames.dask_rows import ROWS_NOT_KEPT, DaskObservations
from stickbreak._mixed.model.error_model import Structure
from stickbreak._mixed.model.groupings import combined
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.trend import with_trend_weights
from stickbreak._mixed.posterior import parameters
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.posterior.spreads import SpreadDraws
from stickbreak._mixed.predict import newcomers
from stickbreak._mixed.predict.given_terms import other_terms
from stickbreak._mixed.predict.new_columns import id_columns, weights_column
from stickbreak._mixed.predict.new_memberships import membership_rows, with_unseen
from stickbreak._mixed.predict.newcomers import VisitHistory
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.predictor import Measurement, Newcomers, Predictor
from stickbreak._mixed.predict.visits import (
    JointVisits,
    ResponseDraws,
    columns_of,
    no_visits,
)
from stickbreak._posterior.draws import INTERVAL_COLUMNS

# So many draws give a mean that is good enough for residuals.
_ROUGH_MEAN_DRAWS = 32


@dataclass(frozen=True)
class PredictionRequest:
    """With ``all_new``, subjects of the fit count as new ones without visits.

    A ``kind`` of "probability" asks for that of the ordinal level with this ``code``. Any
    ``shift`` is added to the linear predictor, and needs rows that are all of new subjects.
    """

    new: Any
    level: str
    kind: str
    given: Any
    seed: int
    threads: int
    all_new: bool = False
    code: int = 0
    shift: Floats | float = 0.0

    def check(self, model: Model) -> None:
        choice("level", self.level, ("subject", "cluster", "population"))
        choice("kind", self.kind, ("link", "mean", "observation", "probability"))
        if self.kind == "probability" and not model.family.has_thresholds:
            raise InputError(
                "kind='probability' is for the levels of family='ordinal'. Of a binomial response, "
                "kind='mean' is the probability."
            )
        if self.level == "cluster" and model.specification.mixture is None:
            raise InputError("level='cluster' needs a dp() or dpm() term in the formula.")
        if self.given is not None and model.subjects is None:
            raise InputError(
                "given needs a random-effects term, such as (1 | id), in the formula, or "
                "errors with by=."
            )


class Prediction:
    """Of the first outcome. The others count only among the visits that are ``given``."""

    def __init__(self, posterior: Posterior, request: PredictionRequest) -> None:
        model = posterior.first.model
        request.check(model)
        self.posterior = posterior
        self.model = model
        self.samples = posterior.first.samples
        self.request = request
        self.ids = None if request.level == "population" else model.subjects
        self.by_subject = request.level == "subject"

        is_of_response = request.kind != "link"
        has_correlation = model.errors is not None and model.errors.is_estimated
        self.correlated = self.by_subject and is_of_response and has_correlation
        # Through limits or a transformation, a mean depends on the errors' size too.
        has_latent_scale = is_of_response and model.family.scale is not None
        self.needs_errors = request.kind == "observation" or self.correlated or has_latent_scale

        self.table, self.usable = self._read(request.given if request.new is None else request.new)
        self.rows = self.table[self.usable]
        # Each row's place among the fitted subjects, or −1.
        self.subjects = np.full(len(self.rows), -1)
        if self.ids is not None and not request.all_new:
            self.subjects = self.ids.find(self.rows)
        # Only the stored draws have the effects of further terms, and those of fitted subjects.
        self.has_other_terms = len(self.samples.terms) > 1 and self.ids is not None
        self.needs_stored = self.has_other_terms or bool((self.subjects >= 0).any())

    @classmethod
    def of(
        cls,
        posterior: Posterior,
        new: Any,
        level: str = "subject",
        kind: str = "mean",
        *,
        given: Any = None,
        seed: Any = None,
        all_new: bool = False,
        outcome: str | None = None,
    ) -> "Prediction":
        """From the user's arguments, and by default of the first outcome."""
        seed = seed_or_fresh(posterior.settings.seed if seed is None else seed)
        given = newcomers.as_fitted(posterior, given, "given")
        if new is not None and posterior.call is not None:
            new = posterior.call.with_times(new, "new")
        request = PredictionRequest(
            new=new,
            level=level,
            kind=kind,
            given=given,
            seed=seed,
            threads=posterior.threads,
            all_new=all_new,
        )
        place = 0 if outcome is None else list(posterior.outcomes).index(outcome)
        return cls(posterior.led_by(place), request)

    def _each_level(self) -> list["Prediction"]:
        assert self.model.family.scale is not None
        each = [copy.copy(self) for _ in self.model.family.scale.levels]
        for code, prediction in enumerate(each):
            prediction.request = replace(self.request, code=code)
        return each

    def summary(self, prob: float) -> pd.DataFrame:
        if self.request.kind != "probability":
            return self._summary(prob)
        response = self.model.design.response
        assert response.outcomes is not None
        means = np.column_stack([level._summary(prob)["mean"] for level in self._each_level()])
        return pd.DataFrame(means, self.table.index, response.outcomes.levels.rename(response.name))

    def draws(self, count: int | None) -> Floats:
        if self.request.kind != "probability":
            return self._draws(count, copies=1)
        levels = self._each_level()
        return np.stack([level._draws(count, copies=len(levels)) for level in levels], axis=2)

    def in_draw(self, draw: int) -> Floats:
        """By row, in one of the stored draws."""
        return self._digest(_core.Digest.Whole(), 1, np.array([draw]), np.array([draw]))[:, 0]

    def _summary(self, prob: float) -> pd.DataFrame:
        stored = self.samples.stored
        new_draws = stored if self.has_other_terms else np.arange(len(self.samples))
        if self.needs_stored:
            self.samples.warn_if_few_stored()
        wanted = _core.Digest.Interval(prob)
        table = self._digest(wanted, len(INTERVAL_COLUMNS), stored, new_draws)
        return pd.DataFrame(table, self.table.index, INTERVAL_COLUMNS)

    def _draws(self, count: int | None, copies: int) -> Floats:
        draws = self.samples.stored if self.needs_stored else np.arange(len(self.samples))
        count = len(draws) if count is None else whole_number("draws", count, 1, len(draws))
        if self.request.given is None:
            # Visits reweight the draws, and need all of them for that.
            draws = evenly(draws, count)
        what = f"{len(draws):,} draws of {len(self.table):,} rows"
        require_memory(
            16.0 * copies * len(draws) * len(self.table), what, "Pass fewer rows, or draws=."
        )
        whole = self._digest(_core.Digest.Whole(), len(draws), draws, draws).T
        return whole if count == len(draws) else evenly(whole, count)

    def _read(self, new: Any) -> tuple[pd.DataFrame, Mask]:
        """The table to predict for, and which of its rows can be predicted."""
        model = self.model
        if new is None and isinstance(model.observations, DaskObservations):
            raise InputError(ROWS_NOT_KEPT)
        if new is None:
            return model.observations.table, model.observations.used
        source = Source(new, "new")
        names = model.design.covariates()
        if self.by_subject:
            ids = id_columns(model)
        else:
            ids = [] if self.ids is None else list(self.ids.levels)
        if absent := [name for name in ids if name not in source.names]:
            source.read(names)
            raise InputError(
                f"new has no column {absent[0]!r} to tell whose rows these are. Add it, or "
                "pass level='population' for the average subject."
            )
        if self.needs_errors:
            names += self._error_columns(source)
        ends = model.family.limit_columns(source.names)
        table, usable = model.design.visits.rows_to_predict(source, names + ids, ends)
        screen_new_rows(model.design, source, Observations(table, usable, None))
        return table, usable

    def _error_columns(self, source: Source) -> list[str]:
        """Those on which a measurement's scatter depends."""
        model = self.model
        # A weight that counts rows says nothing about one measurement.
        weights = None if model.family.weights_count_rows else weights_column(model, source)
        names = [weights] if weights else []
        if model.trend is not None:
            names.append(model.trend.time)
        trials = model.family.trial_columns(model.design)
        if absent := [name for name in trials if name not in source.names]:
            raise InputError(
                f"new has no column {absent[0]!r} to tell each row's trials. Add it, or pass "
                "kind='mean' for the probability."
            )
        names += trials
        if model.errors is not None:
            names += model.errors.columns(self.correlated)
        return names

    def _digest(
        self, wanted: "_core.Digest", width: int, fitted_draws: Integers, new_draws: Integers
    ) -> Floats:
        """A row for each of the table's. Fitted and new subjects each use their own draws."""
        given = self._history()
        result = np.full((len(self.table), width), np.nan)
        # Whole draws show how rows covary, so each new subject needs effects of its own.
        apart = isinstance(wanted, _core.Digest.Whole)
        for fitted, draws, history in ((True, fitted_draws, None), (False, new_draws, given)):
            chosen = self.subjects >= 0 if fitted else self.subjects < 0
            if not chosen.any():
                continue
            rows = self.rows[chosen]
            predictor, order = self._predictor(rows, draws, history, fitted=fitted, apart=apart)
            table, effective_draws = _core.digest_predictor(predictor, wanted, self.request.threads)
            places = np.argsort(order)[: len(rows)]
            result[np.flatnonzero(self.usable)[chosen]] = table[places]
            if history is not None:
                with_visits = places[predictor.units[places] < len(history.subjects)]
                ids = history.subjects.ids[predictor.units[with_visits]]
                newcomers.warn_if_unlike(ids, effective_draws[with_visits, 0], len(draws))
        return result

    def _history(self) -> VisitHistory | None:
        if self.ids is None or self.request.given is None:
            return None
        history = VisitHistory.of(self.posterior, self.ids, self.request.given, "given")
        fitted = self.ids.find(history.ids)
        if (fitted >= 0).any():
            ids = listed(self.ids.ids[np.unique(fitted[fitted >= 0])])
            raise InputError(
                f"given has visits of {self.ids.name} {ids}, which the fit already holds. Give "
                "new subjects ids of their own; for more visits of an old one, fit again."
            )
        if len(self.rows) and (history.subjects.find(self.rows) < 0).all():
            ids = listed(history.subjects.ids)
            raise InputError(
                f"none of the subjects in given ({ids}) is in new, so their visits would have no "
                f"effect. Give both the same {self.ids.name}, or leave out given."
            )
        if self.by_subject:
            newcomers.warn_if_shared(self.model, history, self.rows)
        return history

    def _membership_of_newcomers(self, ids: Subjects) -> Floats | None:
        membership = self.posterior.model.membership
        if membership is None or self.request.new is None:
            return None
        whitened = membership_rows(membership.columns, ids, self.request.new)
        return None if whitened is None else whitened[self.usable][self.subjects < 0]

    def _past(
        self, rows: pd.DataFrame, fitted: bool, history: VisitHistory | None
    ) -> Observations | None:
        """The rows with a response that bear on these."""
        observations = self.model.observations
        if history is not None:
            return history.rows
        if not self.correlated or self.request.all_new:
            return None
        if self.ids is None:
            return observations
        if not fitted:
            return None
        table = observations.fitted
        of_same_subjects = np.isin(self.ids.find(table), self.ids.find(rows))
        return Observations(table, of_same_subjects, observations.weights_column)

    def _predictor(
        self,
        rows: pd.DataFrame,
        draws: Integers,
        history: VisitHistory | None,
        *,
        fitted: bool,
        apart: bool,
    ) -> tuple[Predictor, Integers]:
        """Also returns its rows' places among these rows and, after them, any past ones."""
        model, samples = self.model, self.samples
        request = self.request
        past = self._past(rows, fitted, history)
        population = PopulationDraws.of(model, samples, draws)
        with_past = rows if past is None else pd.concat([rows, past.fitted])
        table = with_past if self.correlated else rows
        given_terms = []
        if self.by_subject or history is not None:
            given_terms = other_terms(
                model,
                samples,
                draws,
                with_past,
                seed=request.seed,
                apart=apart or history is not None,
                all_new=request.all_new,
            )
        effects: Singles | Newcomers
        if self.ids is None:
            effects = np.empty((len(draws), 1, 0), np.float32)
            units = np.zeros(len(table), np.intp)
        elif fitted:
            effects, units = self._fitted_effects(self.ids.find(table), draws, population)
        else:
            if history is None:
                visits = JointVisits([(population, no_visits(model, samples, draws))])
            else:
                past_rows = np.arange(len(rows), len(with_past))
                past_terms = [term.take(past_rows) for term in given_terms]
                visits = history.visits(draws, request.seed, past_terms)
            whitened = self._membership_of_newcomers(self.ids)
            units = _new_units(self.ids, table, history, apart or whitened is not None)
            if whitened is not None:
                visits = with_unseen(self.posterior, visits, draws, units[: len(rows)], whitened)
            effects = Newcomers(visits, centres_only=not self.by_subject)
        order, measurement = self._measurement(
            rows, past if self.correlated else None, table, units, draws
        )
        if measurement is not None and not isinstance(effects, Newcomers):
            measurement = self._with_cluster_ratios(measurement, table.iloc[order], draws)
        shared, varying = columns_of(model, model.design.matrices(table))
        shared[:, -1] += request.shift
        coefficients = population.coefficients
        if measurement is None:
            coefficients = parameters.without_threshold(model, coefficients)
        predictor = Predictor(
            shared=shared[order],
            coefficients=coefficients,
            varying=varying[order, :0] if self.ids is None else varying[order],
            units=units[order].astype(np.uint32),
            effects=effects,
            given_terms=tuple(term.take(order) for term in given_terms) if self.by_subject else (),
            measurement=measurement,
            seed=request.seed,
        )
        return predictor, order

    def _measurement(
        self,
        rows: pd.DataFrame,
        past: Observations | None,
        table: pd.DataFrame,
        units: Integers,
        draws: Integers,
    ) -> tuple[Integers, Measurement | None]:
        """``table`` has the ``rows`` and then the ``past``. Their order comes first."""
        model = self.model
        order = np.arange(len(table))
        if self.request.kind == "link" or (model.family.is_linear and not self.needs_errors):
            return order, None
        weights = np.ones(len(table))
        trials = np.ones(len(table))
        seen = np.full(len(table), np.nan)
        if self.needs_errors:
            weights[: len(rows)] = model.observations.weights(with_trend_weights(rows, model.trend))
            trials = model.family.trials_in(model.design, table, weights)
            if not (weights.all() and trials.all()):
                raise InputError(
                    "a row of weight 0, or without trials, has no predictive distribution. Use "
                    "kind='link'."
                )
        if past is not None:
            weights[len(rows) :] = past.weights(past.fitted)
            seen[len(rows) :] = model.design.observed(past.fitted)
        structure: Structure | None = None
        if model.errors is not None and self.correlated:
            order, structure = model.errors.arrange(table, units, ~np.isnan(seen))
        elif model.errors is not None:
            structure = model.errors.independent(table)
        bounds = None
        if self.request.kind == "probability" and model.family.scale is not None:
            edges = np.concatenate([[-np.inf], model.family.scale.transformation.knots, [np.inf]])
            code = self.request.code
            bounds = np.tile(edges[code : code + 2], (len(table), 1))
        response = ResponseDraws.of(
            model,
            self.samples,
            draws,
            weights=weights[order],
            trials=trials[order],
            scale=model.family.scale_rows(table, bounds),
            structure=structure,
        )
        return order, Measurement(response, self.request.kind, seen[order])

    def _with_cluster_ratios(
        self, measurement: Measurement, rows: pd.DataFrame, draws: Integers
    ) -> Measurement:
        """A fitted subject has its own σ, and the average subject the pooled one."""
        if not self.model.specification.subjects_differ_in_sigma:
            return measurement
        spreads = SpreadDraws(self.model, self.samples)
        if self.ids is None:
            units = np.zeros(len(rows), np.intp)
            ratios = spreads.pooled_error_ratios[draws, None]
        else:
            distinct, units = np.unique(self.ids.find(rows), return_inverse=True)
            ratios = spreads.error_ratios_of(distinct, draws)
        response = replace(measurement.response, cluster_ratios=(units.astype(np.uint32), ratios))
        return replace(measurement, response=response)

    def _fitted_effects(
        self, subjects: Integers, draws: Integers, population: PopulationDraws
    ) -> tuple[Singles, Integers]:
        samples = self.samples
        if self.by_subject:
            return samples.stored_effects(0, draws), subjects
        distinct, units = np.unique(subjects, return_inverse=True)
        starts = starts_of(population.n_clusters)
        clusters = starts[:, None] + samples.stored_labels(draws, distinct)
        return population.atoms.astype(np.float32)[clusters], units


def subject_predictors(outcome: OutcomePosterior, rows: pd.DataFrame) -> Floats:
    """Roughly the posterior mean of some fitted rows' linear predictors."""
    prediction = Prediction.of(Posterior.of_outcome(outcome), rows, kind="link")
    count = min(_ROUGH_MEAN_DRAWS, len(outcome.samples.stored))
    return np.asarray(prediction.draws(count).mean(axis=0))


def _new_units(
    ids: Subjects, rows: pd.DataFrame, history: VisitHistory | None, apart: bool
) -> Integers:
    """Subjects without visits are all alike, and share a unit unless they must be ``apart``."""
    units = np.full(len(rows), -1) if history is None else history.subjects.find(rows)
    first = 0 if history is None else len(history.subjects)
    others = combined(*(rows[name].to_numpy() for name in ids.levels)) if apart else 0
    return np.where(units >= 0, units, first + others)
