"""A mixture's draws as the core made them, and under their names in the data's units."""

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

MAIN_ROWS = ("mean(", "sd(", "log_likelihood")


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
        made = {key: np.concatenate([chain[key] for chain in chains]) for key in chains[0]}
        named = {
            name: 1.0 * draws.reshape(len(chains), -1) for name, draws in _named(made, plan).items()
        }
        return cls(
            named,
            float(made["last_stick_used"].mean()),
            made["labels"].reshape(-1, count),
            made["n_atoms"],
            made["weights"],
            made["centres"].reshape(-1, size),
            made["covs"].reshape(-1, size, size),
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

    def margin(self, columns: list[int], most_draws: int) -> "MixtureDraws":
        """The densities of some columns, in evenly spaced draws."""
        step = -(-len(self.n_atoms) // most_draws)
        kept = self.owners % step == 0
        return replace(
            self,
            labels=self.labels[::step],
            n_atoms=self.n_atoms[::step].copy(),
            weights=self.weights[kept],
            centres=self.centres[np.ix_(kept, columns)],
            covs=self.covs[np.ix_(kept, columns, columns)],
        )


def _named(made: dict[str, Any], plan: MixturePlan) -> dict[str, Any]:
    def by_column(title: str, key: str) -> dict[str, Floats]:
        draws = made[key].reshape(-1, len(plan.scale))
        draws = (
            np.sqrt(draws) * plan.scale if "variance" in key else draws * plan.scale + plan.origin
        )
        return {
            f"{title}({name})": column
            for name, column in zip(plan.points.names, draws.T, strict=True)
        }

    priors, base = plan.priors, plan.priors["base"]
    named = (
        by_column("mean", "mean")
        | by_column("sd", "variance")
        | by_column("sd_within", "within_variance")
    )
    if not is_fixed(priors["mean"]):
        named |= by_column("base_mean", "base_mean")
    if isinstance(base, Conjugate):
        named |= {} if is_fixed(base.kappa) else {"kappa": made["kappa"]}
    elif not is_fixed(base):
        named |= by_column("base_sd", "base_variance")
    if "concentration" in priors:
        named["concentration"] = made["concentration"]
    log_volume = len(plan.points.values) * np.log(plan.scale).sum()
    return named | {
        "n_clusters": made["n_clusters"],
        "log_likelihood": made["log_likelihood"] - log_volume,
    }
