"""One maximum of the latent class model, with its uncertainty and in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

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

# Of the core's parameters: a step for derivatives, and the least information that a direction has.
_STEP, _LEAST_INFORMATION = 1e-6, 1e-6
_TINY_SHARE, _TINY_SIZE = 0.01, 5
# A root of Σ has collapsed below this multiple of σ, and a σ below this share of the largest.
_COLLAPSED_ROOT, _COLLAPSED_SIGMA = 1e-3, 0.02


@saved("maximum.latent_estimate", "model optimum")
@dataclass(frozen=True, eq=False)
class LatentEstimate:
    model: LatentModel
    optimum: Optimum

    @property
    def k(self) -> int:
        return len(self.optimum.table)

    @cached_property
    def _maximum(self) -> tuple[Floats, Floats, Mask]:
        """The parameters, a root of their covariance, and along which of its columns the likelihood
        is flat. Those are endless in truth, and here only very long.
        """
        problem = self.model.problem(self.k)
        parameters, information = _core.latent_information(problem, self.optimum.table)
        values, vectors = np.linalg.eigh(np.nan_to_num(information))
        root = vectors / np.sqrt(np.maximum(values, _LEAST_INFORMATION))
        return parameters, root, values <= _LEAST_INFORMATION

    @property
    def root(self) -> Floats:
        return self._maximum[1]

    @property
    def curved_root(self) -> Floats:
        return self.root[:, ~self._maximum[2]]

    def tables_at(self, steps: Floats) -> Floats:
        """One for each row of steps from the maximum."""
        moved = np.pad(self._maximum[0] + steps, ((0, 0), (0, 1)))
        return moved[:, self.model.places(self.k)]

    def uncertainty_of(self, quantities: Callable[[Floats], Floats]) -> Floats:
        """By the delta method, a root of the covariance of some function of the table."""
        steps = _STEP * np.eye(len(self.root))
        up, down = (
            np.array([quantities(table) for table in self.tables_at(sign * steps)])
            for sign in (1, -1)
        )
        return np.asarray((up - down).T / (2 * _STEP) @ self.root)

    def log_densities(self, tables: Floats) -> Floats:
        return _core.latent_log_densities(self.model.problem(self.k), tables)

    @cached_property
    def probabilities(self) -> Floats:
        logs = self.log_densities(self.optimum.table[None])[:, 0]
        return self.model.chances(self.optimum.table, self.model.covariates, logs)

    @cached_property
    def shares(self) -> Floats:
        return self.model.shares(self.optimum.table)

    @cached_property
    def effects(self) -> Floats:
        """Subject by class by whitened effect: its conditional mean, if it is in that class."""
        model, table, size = self.model, self.optimum.table, len(self.model.rows.effects)
        if size == 0:
            return np.empty((len(model.covariates), self.k, 0))
        rows = model.rows.fitted
        rows = replace(
            rows,
            varying=rows.varying[:, :size],
            shared=np.hstack([rows.varying[:, size:], rows.shared]),
        )
        each = zip(
            model.roots(table) / np.exp(table[:, -1, None, None]), model.means(table), strict=True
        )
        return np.stack(
            [
                _core.expected_effects(rows, root, 0.0) @ np.append(-means, 1)
                for root, means in each
            ],
            axis=1,
        )

    def coefficients(self, table: Floats) -> Floats:
        """Class by column, in the user's units."""
        rows = self.model.rows
        return np.asarray(rows.origin + rows.scale * self.model.means(table) @ rows.basis.T)

    def _named(self, table: Floats) -> dict[tuple[str, str], float]:
        """By name and kind."""
        model, rows, named = self.model, self.model.rows, {}
        a, coefficients = rows.n_by_class, self.coefficients(table)

        def add(owner: int | None, values: dict[str, float], kind: str | None) -> None:
            start = "" if owner is None or self.k == 1 else f"class {owner}: "
            named.update(
                {
                    (start + name, kind or name.partition("(")[0]): value
                    for name, value in values.items()
                }
            )

        for h in range(self.k):
            add(h, dict(zip(rows.names[:a], coefficients[h, :a], strict=True)), "mean")
        add(None, dict(zip(rows.names[a:], coefficients[0, a:], strict=True)), "mean")
        roots, is_shared = model.roots(table), model.covariance == "shared"
        for h in range(1 if is_shared else self.k):
            add(None if is_shared else h, rows.spread_of(roots[h]), None)
        for h in range(1 if model.sigma == "shared" else self.k):
            add(
                None if model.sigma == "shared" else h,
                {"sigma": rows.error_scale * np.exp(table[h, -1])},
                "sd",
            )
        for h, share in enumerate(model.shares(table) if self.k > 1 else []):
            add(h, {"share": share}, "share")
        return named

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        named = self._named(self.optimum.table)
        root = self.uncertainty_of(lambda table: np.array([*self._named(table).values()]))
        columns = {"estimate": [*named.values()], "se": np.linalg.norm(root, axis=1)}
        return pd.DataFrame(
            columns | {"kind": [kind for _, kind in named]}, [name for name, _ in named]
        )

    def summary(self, prob: float) -> pd.DataFrame:
        """An interval is symmetric in the log of an sd, Fisher's z, or the log odds of a share."""
        table = self._estimates
        x, kind = table["estimate"].to_numpy()[:, None], table["kind"].to_numpy()[:, None]
        reach = critical_value(prob) * np.outer(table["se"], [-1, 1])
        share = np.where(kind == "cor", (1 + x) / 2, x).clip(1e-15, 1 - 1e-15)
        steps = reach / np.where(kind == "cor", 2, 1) / (share * (1 - share))
        bounded = 1 / (1 + (1 - share) / share * np.exp(-steps.clip(-50, 50)))
        # Near zero, the log's interval would have no upper end.
        sds = np.where(
            abs(reach) < x,
            x * np.exp(reach / np.maximum(x, abs(reach) + 1e-300)),
            np.maximum(x + reach, 0),
        )
        ends = np.select(
            [kind == "sd", kind == "share", kind == "cor"],
            [sds, bounded, 2 * bounded - 1],
            x + reach,
        )
        return table.drop(columns="kind").assign(lower=ends[:, 0], upper=ends[:, 1])

    def warnings(self) -> list[PendingWarning]:
        optimum, model, messages = self.optimum, self.model, []
        if not optimum.have_converged.any():
            messages.append("no start has converged, so the estimates are doubtful.")
        elif self.k > 1 and optimum.replicated == 1:
            messages.append(
                f"the best maximum was reached only once in {counted(len(optimum.logs), 'start')}, "
                "so a higher one may exist. Raise starts."
            )
        sigmas = np.exp(optimum.table[:, -1])
        if len(collapsed := np.flatnonzero(sigmas < _COLLAPSED_SIGMA * sigmas.max())):
            messages.append(
                f"the error variance of class {listed(collapsed)} has collapsed to nearly 0. It "
                "fits a few subjects almost exactly. Pass sigma='shared'."
            )
        roots = abs(model.roots(optimum.table).diagonal(0, 1, 2))
        if len(singular := np.flatnonzero((roots < _COLLAPSED_ROOT * sigmas[:, None]).any(axis=1))):
            whose = f" in class {listed(singular)}" * (len(singular) < self.k)
            messages.append(
                f"a variance of the random effects has collapsed to 0{whose}, or a correlation "
                "to ±1, so its standard error means little. Keep fewer effects or classes."
            )
        found: list[PendingWarning] = [(message, ConvergenceWarning) for message in messages]
        least = max(_TINY_SHARE, _TINY_SIZE / len(model.covariates))
        if self.k > 1 and len(tiny := np.flatnonzero(self.shares < least)):
            message = (
                f"class {listed(tiny)} is tiny, with about "
                f"{self.shares.min() * len(model.covariates):.1f} subjects in the smallest. It may "
                "hold only outliers. Fit fewer classes."
            )
            found.append((message, DataWarning))
        return found + self._separation()

    def _separation(self) -> list[PendingWarning]:
        if (columns := self.model.columns) is None or self.k == 1:
            return []
        _, root, is_flat = self._maximum
        runaway = root[:, is_flat] * np.sqrt(_LEAST_INFORMATION)
        to_user = np.kron(np.eye(self.k - 1), columns.basis).astype(np.float64)
        return membership_separation(to_user @ runaway[: to_user.shape[1]], columns)
