"""The argument ``outcome=``: the outcomes that a question is about, and their answers."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import InputError
from stickbreak._mixed.model.joint import outcome_named
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior import Clusters

_Table = TypeVar("_Table", pd.DataFrame, "pd.Series[float]")


def chosen_outcomes(
    posterior: Posterior, outcome: object, applies: Callable[[Model], object] = bool
) -> dict[str, OutcomePosterior]:
    """The one that is named. By default, all to which a question ``applies``, or else all."""
    outcomes = posterior.outcomes
    if outcome is None:
        applicable = {name: part for name, part in outcomes.items() if applies(part.model)}
        return applicable or outcomes
    columns = {name: part.model.design.response.columns() for name, part in outcomes.items()}
    name = outcome_named("outcome", outcome, columns)
    return {name: outcomes[name]}


def only_outcome(posterior: Posterior, outcome: object) -> str:
    names = list(chosen_outcomes(posterior, outcome))
    if len(names) > 1:
        raise InputError(
            f"this is for one outcome at a time. Pass outcome=, one of {listed(names)}."
        )
    return names[0]


def stacked_by_outcome(posterior: Posterior, tables: dict[str, _Table], asked: object) -> _Table:
    """With the outcome as an outer index, if there are several and none was asked for."""
    if asked is None and posterior.model.has_several_outcomes:
        return pd.concat(tables, names=["outcome"])
    (table,) = tables.values()
    return table


def own_clusters(posterior: Posterior, clusters: Clusters, outcome: str) -> Clusters:
    """With the atoms and the spreads of one outcome alone."""
    if not posterior.model.has_several_outcomes or clusters._atoms is None:
        return clusters
    widths = [samples.first.atoms.shape[1] for samples in posterior.samples.outcomes]
    place = list(posterior.outcomes).index(outcome)
    atoms = np.split(clusters._atoms, np.cumsum(widths), axis=2)[place]
    sigma = clusters._spreads.get(posterior.model.named(outcome, "sigma"))
    return replace(clusters, _atoms=atoms, _spreads={} if sigma is None else {"sigma": sigma})
