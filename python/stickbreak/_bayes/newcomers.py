"""Subjects that were not in the fit: their visits, and the clusters that these point to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._bayes.model import Model
from stickbreak._bayes.population import Posterior, weighted_rows
from stickbreak._bayes.samples import Samples
from stickbreak._bayes.specification import Rows
from stickbreak._checks import listed
from stickbreak._design import Group, Source, Subjects
from stickbreak._design.rows import select_rows
from stickbreak._exceptions import ConvergenceWarning, DataWarning, warn
from stickbreak._posterior import Clusters
from stickbreak._types import Floats

# A newcomer's visits reweight the draws. With fewer effective ones, and a smaller share, we warn.
_ENOUGH_DRAWS, _ENOUGH_SHARE = 50, 0.1


@dataclass(frozen=True)
class Visits:
    subjects: Subjects
    table: pd.DataFrame
    rows: Rows

    @classmethod
    def read(cls, model: Model, group: Group, data: Any, argument: str) -> "Visits":
        source, ids = Source(data, argument), tuple(group.subjects.levels)
        names = [*model.design.response.columns(), *model.design.covariates(), *ids]
        table = select_rows(source, names, [ids], weights_column(model, source), "drop").fitted
        subjects = Subjects.learn(table, ids)
        return cls(subjects, table, weighted_rows(model, table, subjects.find(table)))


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
    model: Model, samples: Samples, clusters: Clusters, visits: Visits, threads: int
) -> pd.DataFrame:
    posterior = Posterior.of(model, samples, samples.stored)
    table = _core.classify(posterior, visits.rows, clusters._owners, clusters.k, threads)
    warn_if_unlike(visits.subjects.ids, table[:, -1], len(samples.stored))
    columns = pd.Index([*range(clusters.k), "none"], name="cluster")
    return pd.DataFrame(np.minimum(table[:, :-1], 1), visits.subjects.ids, columns)


def warn_if_unlike(ids: "pd.Index[Any]", effective_draws: Floats, n_draws: int) -> None:
    if len(unlike := ids[effective_draws < min(_ENOUGH_DRAWS, _ENOUGH_SHARE * n_draws)].unique()):
        warn(
            f"the visits of {ids.name} {listed(unlike)} are so unlike the fitted data that the "
            f"answer rests on few draws (down to {effective_draws.min():.0f}). Check these visits, "
            "or add them to the data and fit again.",
            ConvergenceWarning,
        )
