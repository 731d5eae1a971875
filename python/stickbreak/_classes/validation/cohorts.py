"""The two cohorts as latent class models of the visits alone, in the same coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import thread_count
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._classes.maximised.source import MaximisedClasses
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._classes.solutions.solver import solution_search
from stickbreak._classes.solutions.source import SolutionClasses
from stickbreak._classes.source import ClassSource
from stickbreak._design import Observations, Source, Subjects
from stickbreak._design.frames.source import is_dask_frame
from stickbreak._design.studies.sampling_columns import SamplingColumns
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.maxima import Maxima
from stickbreak._mixed.maximum.latent.model import LatentModel, LatentProblem
from stickbreak._mixed.maximum.latent.of_posterior import as_latent_model, why_no_maximum
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.predict.new_visits import NewVisits

# A solution stands for a posterior's classes if it has so much of each one's members.
_MIN_AGREEMENT = 0.6


@dataclass(frozen=True)
class FirstCohort:
    """``call`` says how its data were laid out."""

    estimate: LatentEstimate
    call: Call | None

    @classmethod
    def of(cls, source: ClassSource, progress: bool | str) -> "FirstCohort":
        if isinstance(source, SampledClasses):
            return cls(_maximum_like(source, progress), source.posterior.call)
        assert isinstance(source, MaximisedClasses)
        return cls(source.estimate, source.call if isinstance(source, SolutionClasses) else None)

    @cached_property
    def model(self) -> LatentModel:
        model = self.estimate.model
        ones = np.ones((len(model.covariates), 1))
        return LatentModel(model.outcomes, None, None, None, ones, model.sampling)

    @cached_property
    def problem(self) -> LatentProblem:
        return self.model.problem(sites=self.estimate.optimum.sites)

    def of_visits(self, table: Floats) -> Floats:
        """From a table of the whole model to one of ``model``."""
        whole = self.estimate.model
        last = whole.layouts[len(whole.outcomes) - 1].zero_slope.stop
        log_shares = np.log(np.maximum(whole.shares(table), 1e-300))
        return np.column_stack([log_shares, table[:, whole.covariates.shape[1] : last]])

    @cached_property
    def table(self) -> Floats:
        return self.of_visits(self.estimate.optimum.table)

    def second(self, new: Any) -> LatentModel:
        """Its columns, knots and transform are the first cohort's."""
        if is_dask_frame(new):
            raise InputError("validate() takes a frame in memory. Pass new.compute(), or a sample.")
        data = new if self.call is None else self.call.as_fitted(new, "new")
        ids = tuple(self.model.subjects.levels)
        sampling = self._sampling_columns(data)
        visits = NewVisits.read(self.model.outcomes, self.model.subjects, data, "new")
        by_outcome = []
        for outcome, rows in zip(self.model.outcomes, visits.outcomes, strict=True):
            if rows is None:
                raise InputError(f"new has no value of {outcome.name}. It needs every outcome.")
            used = rows.used if sampling is None else rows.used & ~sampling.is_left_out
            by_outcome.append(Observations(rows.table, used, rows.weights_column))
        subjects = Subjects.learn(pd.concat([rows.fitted[list(ids)] for rows in by_outcome]), ids)

        has_sites = sampling is not None and sampling.site is not None
        outcomes = []
        for outcome, layout, rows in zip(
            self.model.outcomes, self.model.layouts, by_outcome, strict=True
        ):
            (group,) = outcome.design.groups
            design = replace(outcome.design, groups=(replace(group, subjects=subjects),))
            outcomes.append(
                replace(
                    outcome,
                    rows=replace(outcome.rows, design=design, observations=rows),
                    site_effects=outcome.site_effects if has_sites else (),
                    known_transformation=self.table[0, layout.transformation],
                )
            )
        ones = np.ones((len(subjects), 1))
        if sampling is None:
            return LatentModel(tuple(outcomes), None, None, None, ones)
        of_subjects = SubjectRows.read(subjects, sampling.data, "new")
        return LatentModel(tuple(outcomes), None, None, None, ones, sampling.design(of_subjects))

    def _sampling_columns(self, data: Any) -> SamplingColumns | None:
        """A second cohort may be a simple sample, or come from one site."""
        design = self.model.sampling
        if design is None:
            return None
        source = Source(data, "new")
        site = None if design.sites is None else design.sites.name
        if site not in source.names or source.read([site])[site].nunique() < 2:
            site = None
        weights = design.weights_column if design.weights_column in source.names else None
        return SamplingColumns.read(data, list(self.model.subjects.levels), site, weights, "drop")


def _maximum_like(classes: SampledClasses, progress: bool | str) -> LatentEstimate:
    """The solution with as many classes, in their order."""
    from scipy.optimize import linear_sum_assignment

    posterior = classes.posterior
    if (cause := why_no_maximum(posterior.model)) is not None:
        raise InputError(
            f"validate() maximises the likelihood, which a model with {cause} does not allow. Fit "
            "without that, or compare the cohorts with classify()."
        )
    search = solution_search(posterior.settings.seed, thread_count(None), progress=progress)
    estimate = Maxima(as_latent_model(posterior.model)).solution(classes.k, search).estimate
    classification = classes.classification
    labels = estimate.probabilities.argmax(axis=1)
    common = np.array(
        [
            np.bincount(labels[classification.labels == h], minlength=classes.k)
            for h in range(classes.k)
        ]
    )
    _, order = linear_sum_assignment(-common)
    if (common[range(classes.k), order] < _MIN_AGREEMENT * classification.sizes).any():
        raise InputError(
            "validate() needs one mean curve and one distribution for each class, and no maximum "
            "of the likelihood has these classes. Validate the fit's classes(k='best') instead."
        )
    return replace(estimate, optimum=replace(estimate.optimum, table=estimate.optimum.table[order]))
