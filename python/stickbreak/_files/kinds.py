"""The records that a file can hold. Their names and fields are the file format.

To rename or reshape one, raise ``archive.FORMAT`` and convert older trees when they are read.
"""

from stickbreak import conjugate, priors, processes
from stickbreak._bayes import (
    BayesFit,
    coordinates,
    error_model,
    model,
    outcome,
    samples,
    specification,
)
from stickbreak._design import columns, design, factors, groups, response, rows, splines
from stickbreak._glm import GlmFit, MultinomialFit, sample
from stickbreak._likelihood import solver, testing
from stickbreak._loglinear import LoglinearFit, estimation, table
from stickbreak._posterior import Clusters, Criterion, partitions, process_spec, sampling
from stickbreak._posterior.chains import Chains
from stickbreak.conjugate import _linear, _moments

_CLASSES: list[type] = [
    *(BayesFit, Chains, Clusters, Criterion),
    *(getattr(conjugate, name) for name in conjugate.__all__ if name.endswith("Posterior")),
    *(_linear.Batch, _moments.Moments),
    *(GlmFit, MultinomialFit, LoglinearFit, testing.HypothesisTest),
    *(sample.Sample, sample.Term, solver.Regression, solver.Classes, solver.Solution),
    *(table.Table, estimation.Estimate),
    *(getattr(priors, name) for name in priors.__all__),
    *(getattr(processes, name) for name in processes.__all__),
    *(design.Design, design.Smooth, splines.Spline, columns.Column, response.Response),
    *(factors.Numeric, factors.StraightenedPower, factors.Polynomial, factors.Categorical),
    *(groups.Group, groups.Subjects, rows.Observations),
    *(partitions.Partitions, process_spec.Urn, sampling.Settings),
    *(model.Model, coordinates.Coordinates, samples.Samples, samples.Checkpoint),
    *(outcome.Outcome, error_model.ErrorModel),
    *(specification.Specification, specification.Ridge, specification.Hierarchy),
    *(specification.Covariance, specification.Mixture, specification.ImproperInverseGamma),
]
KINDS = {kind.__name__: kind for kind in _CLASSES}
