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
from stickbreak._design import (
    census,
    columns,
    design,
    factors,
    groups,
    points,
    response,
    rows,
    splines,
)
from stickbreak._discriminant import decision, rule, training
from stickbreak._glm import GlmFit, MultinomialFit, partitioned, sample
from stickbreak._hierarchy import KMeansFit, Tree, spaces
from stickbreak._likelihood import solver, testing
from stickbreak._loglinear import LoglinearFit, estimation, table
from stickbreak._meta import MetaBootstrap, MetaFit, centres
from stickbreak._meta.estimate import MixingEstimate
from stickbreak._mixture import MixtureFit
from stickbreak._mixture.plan import MixturePlan
from stickbreak._mixture.samples import MixtureDraws
from stickbreak._posterior import (
    Clusters,
    Criterion,
    partitions,
    process_spec,
    sampling,
    variance_priors,
)
from stickbreak._posterior.chains import Chains
from stickbreak._process.base import BaseMeasure
from stickbreak.conjugate import _linear, _moments

_CLASSES: list[type] = [
    *(BayesFit, Chains, Clusters, Criterion),
    *(getattr(conjugate, name) for name in conjugate.__all__ if name.endswith("Posterior")),
    *(_linear.Batch, _moments.Moments),
    *(GlmFit, MultinomialFit, LoglinearFit, testing.HypothesisTest),
    *(sample.Sample, sample.Term, solver.Regression, solver.Classes, solver.Solution),
    *(partitioned.PartitionedGlmFit, partitioned.Totals, solver.Partitioned),
    *(table.Table, estimation.Estimate),
    *(getattr(priors, name) for name in priors.__all__),
    *(processes.Dirichlet, processes.PitmanYor, processes.BetaTwoParameter, processes.Sticks),
    *(design.Design, design.Smooth, splines.Spline, columns.Column, response.Response),
    *(factors.Numeric, factors.StraightenedPower, factors.Polynomial, factors.Categorical),
    *(groups.Group, groups.Subjects, rows.Observations, census.Census),
    *(partitions.Partitions, process_spec.Urn, sampling.Settings),
    *(model.Model, coordinates.Coordinates, samples.Samples, samples.Checkpoint),
    *(model.Remains, specification.Condensed, outcome.Outcome, error_model.ErrorModel),
    *(specification.Specification, specification.Ridge, specification.Hierarchy),
    *(specification.Mixture, variance_priors.Covariance, variance_priors.ImproperInverseGamma),
    *(MetaFit, MetaBootstrap, MixingEstimate, centres.Centres, centres.Counts, centres.Effects),
    *(rule.Rule, training.Training, decision.Decision, KMeansFit, Tree),
    *(spaces.PrecomputedSpace, spaces.BinarySpace, spaces.CappedSpace, spaces.MinkowskiSpace),
    *(MixtureFit, points.Points, points.RowIds, MixturePlan, MixtureDraws),
    *(processes.RandomMeasure, processes.Seating, processes.ClusterCount),
    *(processes.ProcessPosterior, BaseMeasure),
]
KINDS = {kind.__name__: kind for kind in _CLASSES}
