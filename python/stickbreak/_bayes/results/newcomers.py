"""Subjects that were not in the fit: their visits, and the clusters that these point to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import listed
from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, InputError, warn
from stickbreak._base.types import Floats, Integers
from stickbreak._bayes.results.population import PopulationDraws
from stickbreak._bayes.results.visits import other_terms, visits_of
from stickbreak._bayes.sample.samples import Samples
from stickbreak._bayes.specify.model import Model
from stickbreak._design import Observations, Source, Subjects
from stickbreak._design.ends import NO_ENDS, Ends
from stickbreak._design.rows import select_rows
from stickbreak._likelihood.families import without_empty_rows
from stickbreak._posterior import Clusters

# A newcomer's visits reweight the draws. With fewer effective ones, and a smaller share, we warn.
_ENOUGH_DRAWS, _ENOUGH_SHARE = 50, 0.1


@dataclass(frozen=True)
class VisitHistory:
    """The visits so far. ``units`` has each used row's subject."""

    subjects: Subjects
    rows: Observations
    units: Integers

    @classmethod
    def read(cls, model: Model, fitted: Subjects, data: Any, argument: str) -> "VisitHistory":
        design, errors = model.design, model.errors
        if errors is not None and errors.matrix is not None:
            raise InputError(
                f"the visits in {argument} cannot be used beside errors=Known, whose matrix covers "
                "only the fitted rows. Add them to the data and the matrix, and fit again."
            )
        source, ids = Source(data, argument), tuple(fitted.levels)
        names = [
            *design.response.columns(),
            *model.outcome.trial_columns(design),
            *design.covariates(),
            *id_columns(model),
        ]
        names += [] if errors is None else errors.columns()
        ends = design.response.ends if design.response.interval else limit_columns(model, source)
        rows = select_rows(source, names, [ids], weights_column(model, source), "drop", ends=ends)
        rows = without_empty_rows(design, rows, model.outcome.trials)
        subjects = Subjects.learn(rows.fitted, ids)
        return cls(subjects, rows, subjects.find(rows.fitted))


def warn_if_shared(model: Model, history: VisitHistory, rows: pd.DataFrame) -> None:
    """Of a new level of another term that one subject's visits inform, and another's rows need."""
    seen, first = history.rows.fitted, list(history.subjects.levels)
    for group in model.design.groups[1:]:
        names = list(group.subjects.levels)
        columns = list(dict.fromkeys([*names, *first]))
        informed = seen.loc[group.subjects.find(seen) < 0, columns].astype(object)
        both = pd.concat(
            [informed, rows[columns].astype(object).merge(informed[names].drop_duplicates())]
        )
        if both.drop_duplicates().duplicated(names).any():
            warn(
                f"several subjects share a new level of {group.name}, but each is judged by its "
                "own "
                "visits alone. To let them inform each other, add given to the data and fit again.",
                DataWarning,
            )


def id_columns(model: Model) -> list[str]:
    every = [model.subjects, *(group.subjects for group in model.design.groups)]
    return list(
        dict.fromkeys(
            name for structure in every if structure is not None for name in structure.levels
        )
    )


def limit_columns(model: Model, source: Source) -> Ends:
    """Those of the fit that new rows have. Without one, a row gets the widest limit in the fit."""
    return NO_ENDS if model.outcome.scale is None else model.outcome.scale.ends.among(source.names)


def weights_column(model: Model, source: Source) -> str | None:
    """The fit's column of weights, if new rows have it."""
    name = model.observations.weights_column
    if name is None or name in source.names:
        return name
    warn(
        "the fit has weights, but these rows have none, so each gets 1. To give theirs, add a "
        f"column named {name!r}.",
        DataWarning,
    )
    return None


def classify(
    model: Model,
    samples: Samples,
    clusters: Clusters,
    history: VisitHistory,
    seed: int,
    threads: int,
) -> pd.DataFrame:
    draws = samples.stored
    given_terms = other_terms(model, samples, draws, history.rows.fitted, seed=seed)
    visits, _ = visits_of(model, samples, draws, history.rows, history.units, given_terms)
    posterior = PopulationDraws.of(model, samples, draws)
    table = _core.classify(posterior, visits, clusters._owners, clusters.k, threads)
    warn_if_unlike(history.subjects.ids, table[:, -1], len(draws))
    columns = pd.Index([*range(clusters.k), "none"], name="cluster")
    return pd.DataFrame(np.minimum(table[:, :-1], 1), history.subjects.ids, columns)


def warn_if_unlike(ids: "pd.Index[Any]", effective_draws: Floats, n_draws: int) -> None:
    if len(unlike := ids[effective_draws < min(_ENOUGH_DRAWS, _ENOUGH_SHARE * n_draws)].unique()):
        warn(
            f"the visits of {ids.name} {listed(unlike)} are so unlike the fitted data, or say so "
            "much about a new level of another group term, that the answer rests on few draws "
            f"(down to {effective_draws.min():.0f}). Check these visits, or add them to the data "
            "and fit again.",
            ConvergenceWarning,
        )
