"""Predictions for any rows, at the level of the subject, its cluster or the population."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._bayes import parameters
from stickbreak._bayes.model import Model
from stickbreak._bayes.samples import Samples
from stickbreak._checks import choice, counted
from stickbreak._design import Source, complete_rows
from stickbreak._exceptions import DataWarning, InputError, warn
from stickbreak._posterior.draws import INTERVAL_COLUMNS
from stickbreak._types import Floats, Integers, Labels, Mask, Singles


@dataclass(frozen=True)
class Predictor:
    """Row r in draw s is ``shared[r] · coefficients[s] + varying[r] · effects[s, units[r]]``."""

    shared: Floats
    coefficients: Floats
    varying: Floats
    effects: Singles
    units: Labels


def predict(
    model: Model, samples: Samples, new: Any, level: str, kind: str, prob: float, seed: int
) -> pd.DataFrame:
    choice("level", level, ("subject", "cluster", "population"))
    choice("kind", kind, ("link", "mean", "observation"))
    if level == "cluster" and model.specification.mixture is None:
        raise InputError("level='cluster' needs a dp() or dpm() term in the formula.")
    group = None if level == "population" else model.group
    table, usable = _rows(
        model, new, with_ids=group is not None, with_weights=kind == "observation"
    )
    rows, result = table[usable], np.full((len(table), 4), np.nan)
    matrices = model.design.matrices(rows)
    shared = np.column_stack([matrices.fixed, matrices.rough, matrices.offset])
    coefficients = np.column_stack([parameters.coefficients(model, samples), np.ones(len(samples))])
    # All rows use the same random numbers, so that none depends on its place among the others.
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(len(samples)) * np.sqrt(samples.error_variance)
    if kind == "observation":
        shared = np.column_stack([shared, _error_factors(model, rows)])
        coefficients = np.column_stack([coefficients, noise * model.coordinates.error_scale])

    varying = model.coordinates.scale * model.coordinates.varying(matrices)
    subjects = np.full(len(rows), -1) if group is None else group.subjects.find(rows)
    for known in (True, False):
        if not (chosen := (subjects >= 0) == known).any():
            continue
        if known:
            draws, (effects, units) = (
                samples.stored,
                _fitted_effects(samples, subjects[chosen], level),
            )
        else:
            draws, units = np.arange(len(samples)), np.zeros(chosen.sum(), dtype=np.intp)
            effects = _new_effects(model, samples, level, rng)[:, None, :].astype(np.float32)
        predictor = Predictor(
            shared[chosen], coefficients[draws], varying[chosen], effects, units.astype(np.uint32)
        )
        result[np.flatnonzero(usable)[chosen]] = _core.summarise_predictor(predictor, prob)
    return pd.DataFrame(result, table.index, INTERVAL_COLUMNS)


def _rows(model: Model, new: Any, with_ids: bool, with_weights: bool) -> tuple[pd.DataFrame, Mask]:
    """The table to predict for, and which of its rows can be predicted."""
    observations = model.observations
    if new is None:
        return observations.table, observations.used
    source, names = Source(new, "new"), model.design.covariates()
    if with_ids and model.group is not None:
        if absent := [name for name in model.group.subjects.levels if name not in source.names]:
            raise InputError(
                f"new has no column {absent[0]!r} to tell whose rows these are. Add it, or pass "
                "level='population' for the average subject."
            )
        names += model.group.subjects.levels
    if with_weights and observations.weights_column in source.names:
        names.append(str(observations.weights_column))
    table = source.read(dict.fromkeys(names))
    if not (usable := complete_rows(table)).all():
        gaps = ", ".join(repr(name) for name in table.columns[table.isna().any()])
        rows = counted(int((~usable).sum()), "row")
        warn(f"the prediction is missing in {rows}, for lack of a value in {gaps}.", DataWarning)
    return table, usable


def _error_factors(model: Model, rows: pd.DataFrame) -> Floats:
    weights = model.observations.weights(rows)
    if not weights.all():
        raise InputError("a row of weight 0 has no predictive distribution. Use kind='mean'.")
    return 1 / np.sqrt(weights)


def _fitted_effects(samples: Samples, subjects: Integers, level: str) -> tuple[Singles, Integers]:
    if level == "subject":
        return samples.effects, subjects
    distinct, units = np.unique(subjects, return_inverse=True)
    starts = (np.cumsum(samples.n_clusters) - samples.n_clusters)[samples.stored]
    return samples.atoms.astype(np.float32)[starts[:, None] + samples.labels[:, distinct]], units


def _new_effects(model: Model, samples: Samples, level: str, rng: np.random.Generator) -> Floats:
    """In each draw, the effects of one subject who is new to the population."""
    effects = np.zeros((len(samples), model.n_effects))
    if level == "population" or model.group is None:
        return effects
    if model.specification.mixture is not None:
        ends, reach = np.cumsum(samples.n_clusters, dtype=np.intp), np.cumsum(samples.weights)
        before = np.concatenate([[0], reach[ends[:-1] - 1]])
        cluster = np.searchsorted(reach, before + rng.random(len(samples)))
        effects = _normal(samples.base_cov, rng) - samples.measure_mean
        effects[cluster < ends] = samples.atoms[cluster[cluster < ends]]
    return effects + _normal(samples.within_cov, rng) if level == "subject" else effects


def _normal(covariances: Floats, rng: np.random.Generator) -> Floats:
    values, vectors = np.linalg.eigh(covariances)
    steps = np.sqrt(np.maximum(values, 0)) * rng.standard_normal(values.shape)
    return np.asarray(np.einsum("sij,sj->si", vectors, steps))
