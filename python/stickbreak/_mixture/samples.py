"""A mixture's draws as the core made them, and under their names in the data's units."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stickbreak._base.types import Floats, Integers, Labels, Mask
from stickbreak._files import saved
from stickbreak._mixture.plan import MixturePlan
from stickbreak._mixture.specification import is_fixed
from stickbreak._posterior.partitions import Partitions
from stickbreak.priors import Conjugate


@saved("mixture.draws", "named share_on_last_stick labels n_atoms weights centres covs")
@dataclass(frozen=True)
class MixtureDraws:
    """``named`` has every kept draw. The rest is of the stored draws, chain after chain.

    Each of those is a density on the standardised points, whose occupied atoms come first.
    """

    named: dict[str, Floats]
    share_on_last_stick: float
    labels: Labels
    n_atoms: Labels
    weights: Floats
    centres: Floats
    covs: Floats

    @classmethod
    def pool(cls, chains: list[dict[str, Any]], plan: MixturePlan) -> "MixtureDraws":
        count, size = plan.points.values.shape
        pooled = {}
        for key in chains[0]:
            pooled[key] = np.concatenate([chain[key] for chain in chains])
        named = {
            name: draws.reshape(len(chains), -1).astype(np.float64)
            for name, draws in _named(pooled, plan).items()
        }
        return cls(
            named=named,
            share_on_last_stick=float(pooled["last_stick_used"].mean()),
            labels=pooled["labels"].reshape(-1, count),
            n_atoms=pooled["n_atoms"],
            weights=pooled["weights"],
            centres=pooled["centres"].reshape(-1, size),
            covs=pooled["covs"].reshape(-1, size, size),
        )

    @cached_property
    def n_clusters(self) -> Integers:
        return np.asarray(self.labels.max(axis=1).astype(np.intp) + 1)

    @cached_property
    def owners(self) -> Integers:
        """The stored draw of each atom."""
        return np.repeat(np.arange(len(self.n_atoms)), self.n_atoms)

    @cached_property
    def occupied(self) -> Mask:
        places = np.arange(len(self.weights)) - np.searchsorted(self.owners, self.owners)
        return np.asarray(places < self.n_clusters[self.owners])

    def partitions(self, plan: MixturePlan) -> Partitions:
        atoms = self.centres[self.occupied] * plan.scale + plan.origin
        return Partitions(
            plan.points.rows,
            self.labels,
            self.n_clusters,
            atoms,
            self.weights[self.occupied],
            plan.standardised,
        )

    def margin(self, columns: list[int], max_draws: int) -> "MixtureDraws":
        """The densities of some columns, in evenly spaced draws."""
        step = math.ceil(len(self.n_atoms) / max_draws)
        kept = self.owners % step == 0
        return replace(
            self,
            labels=self.labels[::step],
            n_atoms=self.n_atoms[::step].copy(),
            weights=self.weights[kept],
            centres=self.centres[np.ix_(kept, columns)],
            covs=self.covs[np.ix_(kept, columns, columns)],
        )


def main_parameters(plan: MixturePlan) -> list[str]:
    """Those that describe the density, and not the mixture's inner parts."""
    return [*_names("mean", plan), *_names("sd", plan), "log_likelihood"]


def _names(title: str, plan: MixturePlan) -> list[str]:
    return [f"{title}({name})" for name in plan.points.names]


def _named(pooled: dict[str, Any], plan: MixturePlan) -> dict[str, Any]:
    """The core's draws under the summary's names, and in the data's units."""
    size = len(plan.scale)

    def means(title: str, key: str) -> dict[str, Floats]:
        draws = pooled[key].reshape(-1, size) * plan.scale + plan.origin
        return dict(zip(_names(title, plan), draws.T, strict=True))

    def sds(title: str, key: str) -> dict[str, Floats]:
        draws = np.sqrt(pooled[key].reshape(-1, size)) * plan.scale
        return dict(zip(_names(title, plan), draws.T, strict=True))

    named = means("mean", "mean") | sds("sd", "variance") | sds("sd_within", "within_variance")
    if not is_fixed(plan.priors["mean"]):
        named |= means("base_mean", "base_mean")
    base = plan.priors["base"]
    if isinstance(base, Conjugate):
        if not is_fixed(base.kappa):
            named["kappa"] = pooled["kappa"]
    elif not is_fixed(base):
        named |= sds("base_sd", "base_variance")
    if "concentration" in plan.priors:
        named["concentration"] = pooled["concentration"]
    named["n_clusters"] = pooled["n_clusters"]
    log_volume = len(plan.points.values) * np.log(plan.scale).sum()
    named["log_likelihood"] = pooled["log_likelihood"] - log_volume
    return named
