"""What each group of a fit's methods works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._classes.census import Census
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.solutions.solver import Solver
from stickbreak._classes.variation.modes import Modes
from stickbreak._classes.variation.variation import Variation
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._report.convergence import was_chosen


@dataclass(frozen=True, repr=False, eq=False)
class FitBase:
    _posterior: Posterior
    # In its own classes, all subjects of a frame from which a sample was fitted.
    _census: Census | None = None

    @cached_property
    def _clustering(self) -> Clustering:
        return Clustering(self._posterior)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._clustering)

    @cached_property
    def _variation(self) -> Variation:
        return Variation(self._posterior, self._solver)

    def _with_census(self, frame: Any, progress: bool | str) -> Self:
        """Rows outside the sample are no reason to lose the fit."""
        try:
            census = Census.of(self._solver.classes(), frame, progress, has_follow_up=True)
        except InputError as error:
            warn(f"only the fitted sample is classified, since {error}", DataWarning)
            return self
        fit = replace(self, _census=census)
        # What has been worked out from the same posterior still holds.
        vars(fit).update(_clustering=self._clustering, _solver=self._solver)
        return fit

    @property
    def _described_modes(self) -> Modes | None:
        """Those of a fit of ``trajectories`` whose number of classes was left open."""
        posterior = self._posterior
        is_open = was_chosen(posterior) and posterior.model.finite_count is None
        return self._variation._modes if is_open else None
