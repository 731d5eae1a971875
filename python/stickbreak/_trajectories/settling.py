"""A run that goes on until what the fit prints has converged."""

import math
from dataclasses import dataclass, replace
from typing import Any

from stickbreak._base.exceptions import kept_warnings
from stickbreak._classes.solutions.solver import solution_search
from stickbreak._fits.bayes.fit import BayesFit, fit_of
from stickbreak._fits.bayes.starting import with_start
from stickbreak._mixed.build.preparing import prepare
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.choices import Choices
from stickbreak._mixed.sample.first_run import (
    MIN_FIRST_DRAWS,
    MIN_FIRST_SWEEPS,
    SHORTENING,
    WARMUP_SWEEPS,
)
from stickbreak._posterior.sampling import Settings
from stickbreak._report.convergence import convergence_of
from stickbreak._trajectories.reading import Study

# Beside draws that the user has set, which no check will lengthen.
_LONG_WARMUP_SWEEPS = 450
# A chain that has not converged grows by this share at a time.
_GROWTH = 0.6
# It stops at so many times the first length that it would have without the shortening.
_MAX_FACTOR = 6
# Data of up to so many rows are cheap to sample, and may run longer.
_FEW_ROWS = 2000
_MAX_FACTOR_WITH_FEW_ROWS = 24


@dataclass(frozen=True)
class RunPlan:
    """The lengths in ``settings`` hold only where the user has set them."""

    settings: Settings
    is_warmup_set: bool
    are_draws_set: bool
    progress: bool | str
    executor: Any

    def first_run(self, sweeps_per_draw: int) -> Settings:
        settings = self.settings
        if not self.is_warmup_set:
            warmup = _LONG_WARMUP_SWEEPS if self.are_draws_set else WARMUP_SWEEPS
            settings = replace(settings, warmup=warmup // sweeps_per_draw)
        if not self.are_draws_set:
            draws = max(MIN_FIRST_DRAWS, MIN_FIRST_SWEEPS // sweeps_per_draw)
            settings = replace(settings, draws=draws)
        return settings


def run_until_settled(
    study: Study, request: ModelRequest, choices: Choices, plan: RunPlan
) -> BayesFit:
    """It warns of the data, but not yet of the draws."""
    asked = plan.settings
    search = solution_search(asked.seed, asked.threads, plan.executor, plan.progress)
    prepared, maxima = with_start(prepare(request, study.data, asked), request.start, search)
    usual_sweeps = prepared.sweeps
    if not (plan.are_draws_set or plan.is_warmup_set) and usual_sweeps > 1:
        request = replace(request, sweeps=math.ceil(usual_sweeps / SHORTENING))
        prepared = replace(prepared, asked_sweeps=request.sweeps)
    settings = plan.first_run(prepared.sweeps)
    max_draws = settings.draws
    if not plan.are_draws_set:
        has_few_rows = prepared.model.outcomes[0].observations.n_used <= _FEW_ROWS
        max_draws *= _MAX_FACTOR_WITH_FEW_ROWS if has_few_rows else _MAX_FACTOR
        max_draws = max_draws * usual_sweeps // prepared.sweeps
        choices = replace(choices, max_draws=max_draws)
    call = replace(
        request.call(settings, study.data),
        choices=choices,
        time=study.outcomes[0].time,
        wide=study.wide,
        labels=study.labels,
        preamble=study.preamble,
    )

    with kept_warnings():
        fit = fit_of(prepared.run(settings), call, plan.progress, plan.executor, maxima)
        draws = settings.draws
        while draws < max_draws and not _has_settled(fit):
            more = min(int(_GROWTH * draws), max_draws - draws)
            fit = fit.extend(more, executor=plan.executor, progress=plan.progress)
            draws += more
    return fit


def _has_settled(fit: BayesFit) -> bool:
    clustering = fit._clustering
    verdict = clustering.joining.verdict
    return verdict.is_settled and not verdict.chains_disagree and convergence_of(clustering) is None
