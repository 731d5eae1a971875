"""Predictions for any rows, at the level of the subject, its cluster or the population."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._bayes import newcomers
from stickbreak._bayes.model import Model
from stickbreak._bayes.newcomers import Visits
from stickbreak._bayes.population import Posterior
from stickbreak._bayes.samples import Samples
from stickbreak._bayes.specification import Rows
from stickbreak._checks import choice, listed, require_memory, whole_number
from stickbreak._design import Group, Source
from stickbreak._design.rows import rows_to_predict
from stickbreak._exceptions import DataWarning, InputError, warn
from stickbreak._posterior.draws import INTERVAL_COLUMNS
from stickbreak._spacing import evenly
from stickbreak._types import Floats, Integers, Labels, Mask, Singles


@dataclass(frozen=True)
class Newcomers:
    """Units are the subjects of ``visits``, and any with a higher number have no visits."""

    posterior: Posterior
    visits: Rows
    centres_only: bool


@dataclass(frozen=True)
class Predictor:
    """Row r in draw s is ``shared[r] · coefficients[s] + varying[r] · effects[s, units[r]]``.

    ``errors`` has a factor by row and one by draw, whose product is the sd of an added error.
    """

    shared: Floats
    coefficients: Floats
    varying: Floats
    units: Labels
    effects: Singles | Newcomers
    errors: tuple[Floats, Floats] | None = None
    seed: int = 0


@dataclass(frozen=True)
class Request:
    """With ``all_new``, subjects of the fit count as new ones without visits."""

    new: Any
    level: str
    kind: str
    given: Any
    seed: int
    threads: int
    all_new: bool = False


class Prediction:
    def __init__(self, model: Model, samples: Samples, request: Request) -> None:
        choice("level", request.level, ("subject", "cluster", "population"))
        choice("kind", request.kind, ("link", "mean", "observation"))
        if request.level == "cluster" and model.specification.mixture is None:
            raise InputError("level='cluster' needs a dp() or dpm() term in the formula.")
        if request.given is not None and model.group is None:
            raise InputError("given needs a group term, such as (1 | id), in the formula.")
        self.model, self.samples, self.request = model, samples, request
        self.group = None if request.level == "population" else model.group
        self.table, self.usable = self._read(request.given if request.new is None else request.new)
        self.rows = self.table[self.usable]
        self.subjects = np.full(len(self.rows), -1)
        if self.group is not None and not request.all_new:
            self.subjects = self.group.subjects.find(self.rows)

    def summary(self, prob: float) -> pd.DataFrame:
        every = np.arange(len(self.samples))
        table = self._digest(_core.Digest.Interval(prob), 4, self.samples.stored, every)
        return pd.DataFrame(table, self.table.index, INTERVAL_COLUMNS)

    def draws(self, count: int | None) -> Floats:
        draws = self.samples.stored if (self.subjects >= 0).any() else np.arange(len(self.samples))
        count = len(draws) if count is None else whole_number("draws", count, 1, len(draws))
        if self.request.given is None:
            # Visits reweight the draws, and need all of them for that.
            draws = evenly(draws, count)
        what = f"{len(draws):,} draws of {len(self.table):,} rows"
        require_memory(16.0 * len(draws) * len(self.table), what, "Pass fewer rows, or draws=.")
        whole = self._digest(_core.Digest.Whole(), len(draws), draws, draws).T
        return whole if count == len(draws) else evenly(whole, count)

    def _read(self, new: Any) -> tuple[pd.DataFrame, Mask]:
        """The table to predict for, and which of its rows can be predicted."""
        if new is None:
            return self.model.observations.table, self.model.observations.used
        source, names = Source(new, "new"), self.model.design.covariates()
        if self.group is not None:
            if absent := [name for name in self.group.subjects.levels if name not in source.names]:
                raise InputError(
                    f"new has no column {absent[0]!r} to tell whose rows these are. Add it, or "
                    "pass level='population' for the average subject."
                )
            names += self.group.subjects.levels
        if self.request.kind == "observation":
            names += filter(None, [newcomers.weights_column(self.model, source)])
        return rows_to_predict(source, names)

    def _digest(
        self, wanted: "_core.Digest", width: int, known_draws: Integers, other_draws: Integers
    ) -> Floats:
        model, request = self.model, self.request
        matrices, visits = model.design.matrices(self.rows), self._visits()
        shared = np.column_stack([matrices.fixed, matrices.rough, matrices.offset])
        varying = model.coordinates.scale * model.coordinates.varying(matrices)
        varying = varying[:, :0] if self.group is None else varying
        factors = self._error_factors() if request.kind == "observation" else None
        result = np.full((len(self.table), width), np.nan)
        for known, draws in ((True, known_draws), (False, other_draws)):
            if not (chosen := (self.subjects >= 0) == known).any():
                continue
            posterior = Posterior.of(model, self.samples, draws)
            effects: Singles | Newcomers
            if known:
                effects, units = self._fitted_effects(self.subjects[chosen], draws, posterior)
            elif self.group is None:
                effects = np.empty((len(draws), 1, 0), np.float32)
                units = np.zeros(len(shared), np.intp)
            else:
                seen = _no_rows(posterior) if visits is None else visits.rows
                effects = Newcomers(posterior, seen, request.level == "cluster")
                apart = isinstance(wanted, _core.Digest.Whole)
                units = _new_units(self.group, self.rows[chosen], visits, apart)
            predictor = Predictor(
                shared=shared[chosen],
                coefficients=np.column_stack([posterior.coefficients, np.ones(len(draws))]),
                varying=varying[chosen],
                units=units.astype(np.uint32),
                effects=effects,
                errors=None
                if factors is None
                else (factors[chosen], posterior.error_variance**0.5),
                seed=request.seed,
            )
            table, support = _core.digest_predictor(predictor, wanted, request.threads)
            result[np.flatnonzero(self.usable)[chosen]] = table
            if visits is not None and not known:
                seen_before = units < len(visits.subjects)
                ids = visits.subjects.ids[units[seen_before]]
                newcomers.warn_if_unlike(ids, support[seen_before, 0], len(draws))
        return result

    def _visits(self) -> Visits | None:
        if self.group is None or self.request.given is None:
            return None
        visits = Visits.read(self.model, self.group, self.request.given, "given")
        fitted = self.group.subjects.find(visits.table)
        if (fitted >= 0).any():
            ids = listed(self.group.subjects.ids[np.unique(fitted[fitted >= 0])])
            raise InputError(
                f"given has visits of {self.group.name} {ids}, which the fit already holds. Give "
                "new subjects ids of their own; for more visits of an old one, fit again."
            )
        if len(self.rows) and (visits.subjects.find(self.rows) < 0).all():
            ids = listed(visits.subjects.ids)
            warn(f"given has no effect: none of its subjects ({ids}) is in new.", DataWarning)
        return visits

    def _error_factors(self) -> Floats:
        weights = self.model.observations.weights(self.rows)
        if not weights.all():
            raise InputError("a row of weight 0 has no predictive distribution. Use kind='mean'.")
        return 1 / np.sqrt(weights)

    def _fitted_effects(
        self, subjects: Integers, draws: Integers, posterior: Posterior
    ) -> tuple[Singles, Integers]:
        samples = self.samples
        every = len(draws) == len(samples.stored)
        places = slice(None) if every else np.searchsorted(samples.stored, draws)
        if self.request.level == "subject":
            return samples.effects[places], subjects
        distinct, units = np.unique(subjects, return_inverse=True)
        starts = np.cumsum(posterior.n_clusters) - posterior.n_clusters
        clusters = starts[:, None] + samples.labels[places][:, distinct]
        return posterior.atoms.astype(np.float32)[clusters], units


def _new_units(group: Group, rows: pd.DataFrame, visits: Visits | None, apart: bool) -> Integers:
    """Subjects without visits are all alike, and share a unit unless they must be ``apart``."""
    units = np.full(len(rows), -1) if visits is None else visits.subjects.find(rows)
    first = 0 if visits is None else len(visits.subjects)
    ids = [rows[name].to_numpy() for name in group.subjects.levels]
    others = pd.MultiIndex.from_arrays(ids).factorize()[0] if apart else 0
    return np.where(units >= 0, units, first + others)


def _no_rows(posterior: Posterior) -> Rows:
    shared, varying = posterior.coefficients[:0], posterior.base_mean[:0]
    return Rows(np.empty(0), shared, varying, np.empty(0, np.uint32))
