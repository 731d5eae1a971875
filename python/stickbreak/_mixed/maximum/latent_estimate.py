"""One maximum of the latent class model, with its uncertainty and in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import counted, listed
from stickbreak._base.exceptions import ConvergenceWarning, DataWarning, PendingWarning
from stickbreak._base.intervals import critical_value
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved
from stickbreak._mixed.maximum.latent_model import LatentModel, Optimum
from stickbreak._mixed.model.membership import membership_separation

# Of the core's parameters, for central differences.
_STEP = 1e-6
# With less information than this in a direction, the likelihood is flat along it.
_MIN_INFORMATION = 1e-6
# A class with a smaller share than this is tiny.
_MIN_SHARE = 0.01
# A class with fewer subjects than this is tiny.
_MIN_SIZE = 5
# A diagonal entry of Σ's root has collapsed below this multiple of σ.
_COLLAPSED_ROOT = 1e-3
# A σ has collapsed below this share of the largest.
_COLLAPSED_SIGMA = 0.02

_Kind = Literal["mean", "sd", "cor", "share"]


class _Maximum(NamedTuple):
    parameters: Floats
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
    def _maximum(self) -> _Maximum:
        problem = self.model.problem(self.k)
        parameters, information = _core.latent_information(problem, self.optimum.table)
        values, vectors = np.linalg.eigh(np.nan_to_num(information))
        root = vectors / np.sqrt(np.maximum(values, _MIN_INFORMATION))
        return _Maximum(parameters, root, is_flat=values <= _MIN_INFORMATION)

    @property
    def root(self) -> Floats:
        return self._maximum.root

    @property
    def curved_root(self) -> Floats:
        return self.root[:, ~self._maximum.is_flat]

    def tables_at(self, steps: Floats) -> Floats:
        """One for each row of steps from the maximum."""
        moved = np.pad(self._maximum.parameters + steps, ((0, 0), (0, 1)))
        return moved[:, self.model.places(self.k)]

    def uncertainty_of(self, quantities: Callable[[Floats], Floats]) -> Floats:
        """By the delta method, a root of the covariance of some function of the table."""
        steps = _STEP * np.eye(len(self.root))
        up = np.array([quantities(table) for table in self.tables_at(steps)])
        down = np.array([quantities(table) for table in self.tables_at(-steps)])
        return np.asarray((up - down).T / (2 * _STEP) @ self.root)

    def log_densities(self, tables: Floats) -> Floats:
        return _core.latent_log_densities(self.model.problem(self.k), tables)

    @cached_property
    def probabilities(self) -> Floats:
        logs = self.log_densities(self.optimum.table[None])[:, 0]
        return self.model.probabilities(self.optimum.table, self.model.covariates, logs)

    @cached_property
    def shares(self) -> Floats:
        return self.model.shares(self.optimum.table)

    @cached_property
    def effects(self) -> Floats:
        """Subject by class by whitened effect: its conditional mean, if it is in that class."""
        model = self.model
        table = self.optimum.table
        size = len(model.rows.effects)
        if size == 0:
            return np.empty((len(model.covariates), self.k, 0))
        rows = model.rows.fitted
        rows = replace(
            rows,
            varying=rows.varying[:, :size],
            shared=np.hstack([rows.varying[:, size:], rows.shared]),
        )
        relative_roots = model.roots(table) / np.exp(table[:, -1, None, None])
        by_class = [
            _core.expected_effects(rows, root, 0.0) @ np.append(-means, 1)
            for root, means in zip(relative_roots, model.means(table), strict=True)
        ]
        return np.stack(by_class, axis=1)

    def coefficients(self, table: Floats) -> Floats:
        """Class by column, in the user's units."""
        rows = self.model.rows
        return np.asarray(rows.origin + rows.scale * self.model.means(table) @ rows.basis.T)

    def _named(self, table: Floats) -> dict[tuple[str, _Kind], float]:
        """The summary's parameters, by name and kind."""
        model = self.model
        rows = model.rows
        named: dict[tuple[str, _Kind], float] = {}

        def add(owner: int | None, kind: _Kind, values: dict[str, float]) -> None:
            prefix = "" if owner is None or self.k == 1 else f"class {owner}: "
            for name, value in values.items():
                named[prefix + name, kind] = value

        coefficients = self.coefficients(table)
        own = slice(rows.n_by_class)
        shared = slice(rows.n_by_class, None)
        for h in range(self.k):
            add(h, "mean", dict(zip(rows.names[own], coefficients[h, own], strict=True)))
        add(None, "mean", dict(zip(rows.names[shared], coefficients[0, shared], strict=True)))

        roots = model.roots(table)
        for owner, root in _by_owner(roots, is_shared=model.covariance == "shared"):
            add(owner, "sd", rows.sds_of(root))
            add(owner, "cor", rows.correlations_of(root))
        for owner, log_sigma in _by_owner(table[:, -1], is_shared=model.sigma == "shared"):
            add(owner, "sd", {"sigma": float(rows.error_scale * np.exp(log_sigma))})
        if self.k > 1:
            for h, share in enumerate(model.shares(table)):
                add(h, "share", {"share": share})
        return named

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        named = self._named(self.optimum.table)
        root = self.uncertainty_of(lambda table: np.array([*self._named(table).values()]))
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
        margins = critical_value(prob) * np.outer(table["se"], [-1, 1])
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

    def warnings(self) -> list[PendingWarning]:
        messages = [self._search_warning(), self._sigma_warning(), self._covariance_warning()]
        pending: list[PendingWarning] = [(text, ConvergenceWarning) for text in messages if text]
        if message := self._tiny_class_warning():
            pending.append((message, DataWarning))
        return pending + self._separation()

    @property
    def _sigmas(self) -> Floats:
        return np.asarray(np.exp(self.optimum.table[:, -1]))

    def _search_warning(self) -> str | None:
        optimum = self.optimum
        if not optimum.have_converged.any():
            return "no start has converged, so the estimates are doubtful."
        if self.k > 1 and optimum.replicated == 1:
            return (
                f"the best maximum was reached only once in {counted(len(optimum.logs), 'start')}, "
                "so a higher one may exist. Raise starts."
            )
        return None

    def _sigma_warning(self) -> str | None:
        collapsed = np.flatnonzero(self._sigmas < _COLLAPSED_SIGMA * self._sigmas.max())
        if not len(collapsed):
            return None
        return (
            f"the error variance of class {listed(collapsed)} has collapsed to nearly 0. It "
            "fits a few subjects almost exactly. Pass sigma='shared'."
        )

    def _covariance_warning(self) -> str | None:
        diagonals = abs(self.model.roots(self.optimum.table).diagonal(axis1=1, axis2=2))
        singular = np.flatnonzero((diagonals < _COLLAPSED_ROOT * self._sigmas[:, None]).any(axis=1))
        if not len(singular):
            return None
        whose = f" in class {listed(singular)}" if len(singular) < self.k else ""
        return (
            f"a variance of the random effects has collapsed to 0{whose}, or a correlation "
            "to ±1, so its standard error means little. Keep fewer effects or classes."
        )

    def _tiny_class_warning(self) -> str | None:
        n_subjects = len(self.model.covariates)
        tiny = np.flatnonzero(self.shares < max(_MIN_SHARE, _MIN_SIZE / n_subjects))
        if self.k == 1 or not len(tiny):
            return None
        return (
            f"class {listed(tiny)} is tiny, with about {self.shares.min() * n_subjects:.1f} "
            "subjects in the smallest. It may hold only outliers. Fit fewer classes."
        )

    def _separation(self) -> list[PendingWarning]:
        columns = self.model.columns
        if columns is None or self.k == 1:
            return []
        runaway = self.root[:, self._maximum.is_flat] * np.sqrt(_MIN_INFORMATION)
        to_user = np.kron(np.eye(self.k - 1), columns.basis).astype(np.float64)
        return membership_separation(to_user @ runaway[: to_user.shape[1]], columns)


def _by_owner(by_class: Floats, *, is_shared: bool) -> list[tuple[int | None, Floats]]:
    """Each class with its value, or None with the one that they share."""
    return [(None, by_class[0])] if is_shared else list(enumerate(by_class))


def _log_interval(sds: Floats, margins: Floats) -> Floats:
    """Near zero it would have no upper end, and gives way to the plain interval."""
    on_log_scale = sds * np.exp(margins / np.maximum(sds, abs(margins) + 1e-300))
    return np.where(abs(margins) < sds, on_log_scale, np.maximum(sds + margins, 0))


def _logit_interval(shares: Floats, margins: Floats) -> Floats:
    shares = shares.clip(1e-15, 1 - 1e-15)
    in_log_odds = margins / (shares * (1 - shares))
    return np.asarray(1 / (1 + (1 - shares) / shares * np.exp(-in_log_odds.clip(-50, 50))))
