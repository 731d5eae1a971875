"""Short fits of one population, which show what the errors are like."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.exceptions import kept_warnings
from stickbreak._classes.rule.residuals import sampled_rows
from stickbreak._classes.rule.skew import skew_of
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.accepted import as_is
from stickbreak._fits.bayes.fitting import bayes
from stickbreak._mixed.model.choices import Skew, TermsChoice
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict.prediction import subject_predictors
from stickbreak._trajectories.arguments import Overrides
from stickbreak._trajectories.clock import choose_clock, time_term
from stickbreak._trajectories.terms import choose_terms, curve_terms, subject_term
from stickbreak._trajectories.visits import OutcomeVisits
from stickbreak.errors import Trend, Unequal

# The seed is fixed, so that the model does not depend on the user's.
_RUN: dict[str, Any] = {
    "chains": 1,
    "warmup": 60,
    "draws": 32,
    "seed": 0,
    "threads": 1,
    "progress": False,
}
_MAX_SUBJECTS = 2000
# The pilots that go back to the rows in each sweep take about so many of them.
_MAX_ROWS = 6000
# The errors get a standard deviation in up to so many stretches of time, of at least so many rows.
_MAX_STRETCHES = 5
_MIN_STRETCH_ROWS = 60
# They follow time if the largest is so many times the least, and clearly larger.
_MIN_SD_RATIO = 1.5
_MIN_STANDARD_ERRORS = 4
# Student's t with fewer degrees of freedom has heavy tails.
_MAX_HEAVY_DF = 5
# Values that repeat the last one so often are rounded or carried forward, which is no heavy tail.
_MAX_REPEATED = 0.1
# A time's errors are at least this share of the typical ones, even if all subjects agree there.
_MIN_SD = 0.1
_STRETCH = "(stretch)"


@dataclass(frozen=True)
class Pilot:
    """``table`` has the rows of a sample of the subjects. The main fit repeats any warnings."""

    visits: OutcomeVisits
    table: Any
    limits: Any = None

    @classmethod
    def of(cls, visits: OutcomeVisits, data: Any, limits: Any) -> "Pilot":
        if Overrides(limits=limits).limit_columns:
            return cls(visits, data, limits)
        return cls(visits, _sample(visits, _MAX_SUBJECTS), limits)

    @property
    def _terms(self) -> TermsChoice:
        return choose_terms(self.visits, Gaussian("identity"), Overrides())

    @property
    def tells_errors_from_curves(self) -> bool:
        """Without curves of their own, subjects would show their class's shape in their errors."""
        return self._terms.learns_curves

    def _fit(self, table: Any, **options: Any) -> OutcomePosterior:
        """The subjects differ as much as they can, but form no clusters."""
        visits = self.visits
        time = time_term(choose_clock(visits))
        own = subject_term(self._terms.subject_effects, time, spelled(visits.id))
        formula = f"{spelled(visits.y)} ~ {curve_terms(self._terms.cluster_curve, time)} + {own}"
        with kept_warnings():
            return bayes(formula, as_is(table), **options, **_RUN)._posterior.first

    def _fit_freely(self, table: pd.DataFrame, **options: Any) -> OutcomePosterior:
        """The subjects' own curves and scales must not pass for a feature of the errors."""
        return self._fit(table, subject_curves="learnt", subject_scales=True, **options)

    def skew(self, trend: Trend | None = None) -> tuple[Skew | None, float]:
        """And the errors' standard deviation."""
        fit = self._fit(self.table, limits=self.limits, errors=trend)
        with kept_warnings():
            skew = skew_of(fit.model, sampled_rows(fit.model), partial(subject_predictors, fit))
        return skew, float(fit.draws["sigma"].mean())

    @property
    def _few_rows(self) -> pd.DataFrame:
        return _sample(self.visits, max(int(_MAX_ROWS / self.visits.counts.mean()), _MAX_STRETCHES))

    def has_heavy_tails(self, trend: Trend | None) -> bool:
        visits = self.visits
        in_order = np.lexsort([visits.axis.values, visits.subjects])
        if np.mean(np.diff(visits.values[in_order]) == 0) > _MAX_REPEATED:
            return False
        fit = self._fit_freely(self._few_rows, family="student", errors=trend)
        return bool(np.median(fit.draws["df"]) < _MAX_HEAVY_DF)

    def trend(self, transform: str | None) -> Trend | None:
        """Of the errors' standard deviation over time, after any transform."""
        table = self._few_rows
        if transform is not None:
            table = self._transformed(table, transform)
        times = replace(self.visits, table=table).axis.values
        count = min(len(table) // _MIN_STRETCH_ROWS, _MAX_STRETCHES)
        # Each of a few planned visits is a stretch, however many subjects have missed it.
        edges = np.unique(times)
        if len(edges) > count:
            edges = np.unique(np.quantile(times, np.arange(count) / count, method="lower"))
        if len(edges) < 2:
            return None
        stretches = np.searchsorted(edges, times, side="right")
        fit = self._fit_freely(table.assign(**{_STRETCH: stretches}), errors=Unequal(_STRETCH))
        logs = np.log(fit.samples.level_variances) / 2
        typical = logs.mean(axis=0)
        gaps = logs[:, typical.argmax()] - logs[:, typical.argmin()]
        if gaps.mean() < max(np.log(_MIN_SD_RATIO), _MIN_STANDARD_ERRORS * gaps.std()):
            return None
        middles = pd.Series(times).groupby(stretches).median()
        sds = np.maximum(np.exp(typical) / np.sqrt(np.exp(2 * typical).mean()), _MIN_SD)
        return Trend(self.visits.time, middles.tolist(), [float(f"{sd:.2g}") for sd in sds])

    def _transformed(self, table: pd.DataFrame, transform: str) -> pd.DataFrame:
        fit = self._fit(table, transform=transform)
        scale = fit.model.family.scale
        assert scale is not None
        values = replace(self.visits, table=table).values
        latent = scale.transformation.at(values, fit.samples.transformation).mean(axis=0)
        return table.assign(**{self.visits.y: latent})


def _sample(visits: OutcomeVisits, n_subjects: int) -> pd.DataFrame:
    subjects = np.random.default_rng(0).permutation(len(visits.counts))[:n_subjects]
    return visits.table[np.isin(visits.subjects, subjects)]
