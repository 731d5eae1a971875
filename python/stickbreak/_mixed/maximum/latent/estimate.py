"""One maximum of the latent class model, with its uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.intervals import critical_value
from stickbreak._base.types import Floats, Mask
from stickbreak._design.studies.sampling import df_of
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent import sandwich
from stickbreak._mixed.maximum.latent.model import LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.named import named_parameters
from stickbreak._mixed.maximum.latent.search import Optimum, joint_logs, log_densities

# Of the core's parameters, for central differences.
_STEP = 1e-6
# With less information than this in a direction, the likelihood is flat along it.
_MIN_INFORMATION = 1e-6


class _Uncertainty(NamedTuple):
    # By parameter, how it moves the table.
    directions: Floats
    # Of the parameters' covariance.
    root: Floats
    # Along these columns of the root the likelihood is flat. They are endless in truth, and here
    # only very long.
    is_flat: Mask


@saved("maximum.latent_estimate", "model optimum")
@dataclass(frozen=True, eq=False)
class LatentEstimate:
    model: LatentModel
    optimum: Optimum

    @property
    def k(self) -> int:
        return len(self.optimum.table)

    @cached_property
    def problem(self) -> LatentProblem:
        return self.optimum.problem_of(self.model)

    @cached_property
    def _uncertainty(self) -> _Uncertainty:
        directions, information = _core.latent_information(self.problem, self.optimum.table)
        values, vectors = np.linalg.eigh(np.nan_to_num(information))
        root = vectors / np.sqrt(np.maximum(values, _MIN_INFORMATION))
        return _Uncertainty(directions, root, is_flat=values <= _MIN_INFORMATION)

    @cached_property
    def root(self) -> Floats:
        """Of the parameters' covariance. With sites or weights, that is a sandwich."""
        directions, root, is_flat = self._uncertainty
        if self.model.sampling is None:
            return root
        curved = self.curved_root
        influences = self.influences @ curved.T + sandwich.of_sites(
            self.model, self.optimum, directions
        )
        of_penalty = curved @ curved.T @ sandwich.penalty_root(self.problem, directions)
        parts = [self.model.sampling.root(influences), of_penalty, root[:, is_flat]]
        return np.asarray(np.linalg.qr(np.hstack(parts).T).R.T)

    @property
    def df(self) -> float | None:
        """Of the errors, if they are design-based."""
        return df_of(self.model.sampling)

    @property
    def curved_root(self) -> Floats:
        """Of the inverse information, along the directions in which the likelihood is curved."""
        _, root, is_flat = self._uncertainty
        return root[:, ~is_flat]

    @cached_property
    def influences(self) -> Floats:
        """By subject, how far it moves the estimate along each column of ``curved_root``."""
        scores = sandwich.scores(self.model, self.optimum, self.probabilities)
        return (
            np.tensordot(scores, self._uncertainty.directions, ((1, 2), (1, 2))) @ self.curved_root
        )

    @cached_property
    def runaway(self) -> Floats:
        """Class by column by direction, those along which the likelihood rises for ever."""
        directions, root, is_flat = self._uncertainty
        return np.tensordot(directions, root[:, is_flat] * np.sqrt(_MIN_INFORMATION), (0, 0))

    def tables_at(self, steps: Floats) -> Floats:
        """One for each row of steps from the maximum."""
        return self.optimum.table + np.tensordot(steps, self._uncertainty.directions, 1)

    def uncertainty_of(self, quantities: Callable[[Floats], Floats]) -> Floats:
        """By the delta method, a root of the covariance of some function of the table."""
        steps = _STEP * np.eye(len(self.root))
        up = np.array([quantities(table) for table in self.tables_at(steps)])
        down = np.array([quantities(table) for table in self.tables_at(-steps)])
        return np.asarray((up - down).T / (2 * _STEP) @ self.root)

    @cached_property
    def probabilities(self) -> Floats:
        return np.asarray(np.exp(self._joint_logs - self.subject_logs[:, None]))

    @cached_property
    def subject_logs(self) -> Floats:
        """Each subject's log density, but for a constant."""
        return np.asarray(np.logaddexp.reduce(self._joint_logs, axis=1))

    @cached_property
    def _joint_logs(self) -> Floats:
        return joint_logs(self.problem, self.optimum.table)

    @property
    def bic(self) -> float:
        loglik = self.optimum.log + self.model.log_jacobian
        return float(np.log(self.model.weights.sum()) * self.n_parameters - 2 * loglik)

    @property
    def n_parameters(self) -> float:
        return self.model.n_parameters(self.k, self.optimum.shrinkage)

    @cached_property
    def shares(self) -> Floats:
        return self.model.shares(self.optimum.table)

    @cached_property
    def curve_distances(self) -> Floats:
        """Class by class, Mahalanobis's distance of their mean curves as the visits show them.

        It is in the spread of the wider class: a tight one lies far from others by chance alone.
        Half its square is the loss in log density when that one's members get the other's means.
        """
        model = self.model
        table = self.optimum.table
        k = self.k
        swapped = np.repeat(table[:, None], k, axis=1)
        for layout in model.layouts[: len(model.outcomes)]:
            swapped[:, :, layout.means] = table[:, layout.means]
        logs = log_densities(self.problem, swapped.reshape(k * k, -1)).reshape(-1, k, k)
        weights = self.probabilities / np.maximum(self.probabilities.sum(axis=0), 1e-300)
        means = np.einsum("ia,iab->ab", weights, np.nan_to_num(logs, neginf=-1e100))
        losses = means.diagonal()[:, None] - means
        return np.asarray(np.sqrt(np.maximum(2 * np.minimum(losses, losses.T), 0)))

    @cached_property
    def effects(self) -> list[Floats]:
        """As the core's method of this name explains."""
        return _core.latent_effects(self.problem, self.optimum.table)

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        named = named_parameters(self.model, self.optimum.table)
        root = self.uncertainty_of(
            lambda table: np.array([*named_parameters(self.model, table).values()])
        )
        columns = {
            "estimate": list(named.values()),
            "se": np.linalg.norm(root, axis=1),
            "kind": [kind for _, kind in named],
        }
        return pd.DataFrame(columns, index=[name for name, _ in named])

    def summary(self, prob: float) -> pd.DataFrame:
        """An interval is symmetric in the log of an sd, Fisher's z, or the log odds of a share."""
        table = self._estimates
        estimates = table["estimate"].to_numpy()[:, None]
        kind = table["kind"].to_numpy()[:, None]
        margins = critical_value(prob, self.df) * np.outer(table["se"], [-1, 1])
        ends = np.select(
            [kind == "sd", kind == "share", kind == "cor"],
            [
                _log_interval(estimates, margins),
                _logit_interval(estimates, margins),
                2 * _logit_interval((1 + estimates) / 2, margins / 2) - 1,
            ],
            default=estimates + margins,
        )
        return table.drop(columns="kind").assign(lower=ends[:, 0], upper=ends[:, 1])


def _log_interval(sds: Floats, margins: Floats) -> Floats:
    """Near zero it would have no upper end, and gives way to the plain interval."""
    on_log_scale = sds * np.exp(margins / np.maximum(sds, abs(margins) + 1e-300))
    return np.where(abs(margins) < sds, on_log_scale, np.maximum(sds + margins, 0))


def _logit_interval(shares: Floats, margins: Floats) -> Floats:
    shares = shares.clip(1e-15, 1 - 1e-15)
    in_log_odds = margins / (shares * (1 - shares))
    return np.asarray(1 / (1 + (1 - shares) / shares * np.exp(-in_log_odds.clip(-50, 50))))
