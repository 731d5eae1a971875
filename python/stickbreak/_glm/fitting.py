"""``glm``, ``glm_arrays`` and ``multinomial``: from the call to a sample and its fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, counted, flag, is_number, listed, quoted, thread_count
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats, Integers
from stickbreak._design import DaskObservations, Design, Observations, build_design
from stickbreak._design.checks.accidents import warn_of_aliased
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.matrix.factors import display_name
from stickbreak._glm import arrays
from stickbreak._glm.data import FitData, ModelTerm, terms_of
from stickbreak._glm.dispersion import has_sampling_weights, holds_groups
from stickbreak._glm.maximum import SANDWICHES
from stickbreak._glm.multinomial_fit import MultinomialFit
from stickbreak._glm.partitioned import PartitionedGlmFit, PartitionReader, total_partitions
from stickbreak._glm.result import GlmFit
from stickbreak._likelihood.exposure import refuse_unlogged_array, refuse_unlogged_exposure
from stickbreak._likelihood.families import (
    FAMILIES,
    link_to_maximise,
    read_response,
    trials_source,
    warn_if_two_outcomes,
    without_empty_rows,
)
from stickbreak._likelihood.solver import (
    Likelihood,
    MultinomialResponse,
    Regression,
    aliased_columns,
)

_MOST_COEFFICIENTS = 2000


@names_its_keywords
def glm(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    trials: Any = None,
    weights: Any = None,
    covariance: str | None = None,
    cluster: Any = None,
    group: bool = False,
    missing: str = "drop",
    threads: int | None = None,
) -> GlmFit:
    """Fit a generalised linear model by maximum likelihood, with R's conventions.

    Parameters
    ----------
    formula : str
        Without smooths or random-effects terms. A binomial response is 0 or 1, has two levels, is
        ``cbind(successes, failures)``, or counts the successes among ``trials``.
    data : pandas, Polars, Arrow or Dask frame, or dict of columns
        A Dask frame is read once in each step, and never collected.
    family : str
        ``"gaussian"``, ``"binomial"``, ``"poisson"``, ``"gamma"``, ``"inverse_gaussian"``,
        ``"negative_binomial"``, ``"quasibinomial"`` or ``"quasipoisson"``.
    link : str, optional
        ``"identity"``, ``"log"``, ``"logit"``, ``"probit"``, ``"cloglog"``, ``"sqrt"``,
        ``"inverse"``, ``"inverse_squared"`` or ``"exp"``. The default is R's.
    trials, weights : str or array, optional
        A row's variance is divided by its weight. ``trials`` may also be one number.
    covariance : {"model", "sandwich", "hc0"}, optional
        The model's own; the sandwich with its correction for small samples (HC2, or CR2 with
        clusters); or the sandwich without it. The default is ``"sandwich"`` if ``cluster`` is
        given, or if counts have weights that are not whole. Otherwise it is the model's, times
        Pearson's dispersion if binomial or Poisson counts are overdispersed.
    cluster : str or array, optional
        Rows with the same value may be correlated.
    group : bool
        Pool binomial rows with equal covariates, which allows a test of fit.
    missing : {"drop", "raise"}
        What to do with a row that lacks a used value. Dropping warns.
    threads : int, optional
        How many threads to use; by default all that the machine offers.

    Returns
    -------
    GlmFit

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.glm("low ~ age + smoke", sb.datasets.load("birthweight"), family="binomial")
    >>> round(float(fit.ratios().loc["smoke", "odds_ratio"]), 2)
    2.0
    """
    link = link_to_maximise(family, link)
    covariance = _asked_covariance(covariance, cluster)
    group = flag("group", group)
    extras = {"trials": None if is_number(trials) else trials, "cluster": cluster}
    design, rows = _design_of(formula, data, weights, extras, missing, tails=FAMILIES[family].tails)
    warn_if_two_outcomes(design, family)
    refuse_unlogged_exposure(design, rows.sample, link)
    trials = trials_source(design, trials)
    if isinstance(rows, DaskObservations):
        if group:
            raise InputError("group=True is not for a Dask frame. Pool it with groupby first.")
        reader = PartitionReader(design, family, link, trials, weights, cluster)
        return _partitioned_fit(rows, reader, covariance, threads)._warned()
    rows = without_empty_rows(design, rows, trials)
    response = read_response(design, rows, trials)
    matrices = design.matrices(rows.fitted)
    likelihood = response.regression(family, link, matrices.offset)
    sample = _usable(_sample(design, rows, matrices.fixed, likelihood, cluster, threads))
    covariance = _for_weights(covariance, family, likelihood)
    if group:
        sample = _pooled(sample, likelihood)
        if covariance is None and not holds_groups(likelihood):
            # Pooling single cases can show a lack of fit, but cannot make them overdispersed.
            covariance = "model"
    return GlmFit._of(sample, covariance, family)._warned()


@names_its_keywords
def glm_arrays(
    x: Any,
    y: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    intercept: bool = True,
    trials: Any = None,
    weights: Any = None,
    offset: Any = None,
    covariance: str | None = None,
    cluster: Any = None,
    missing: str = "drop",
    threads: int | None = None,
) -> GlmFit:
    """``glm`` for a ready matrix of numbers, which is copied once.

    Parameters
    ----------
    x : matrix or frame
        The covariates. They keep a frame's names, or are called ``x0``, ``x1`` and so on.
    y : vector
        The response.
    family : str
        As in ``glm``.
    link : str, optional
        The link function, as in ``glm``.
    intercept : bool
        Whether an intercept comes before the columns.
    trials, weights, offset : vector, optional
        The binomial trials, the weights that divide the variance, and a known part of the linear
        predictor.
    covariance : {"model", "sandwich", "hc0"}, optional
        The covariance of the estimates, as in ``glm``.
    cluster : str or array, optional
        Rows with the same value may be correlated.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.
    threads : int, optional
        How many threads to use; by default all that the machine offers.

    Returns
    -------
    GlmFit

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.glm_arrays([[0], [1], [2], [3]], [1, 2, 6, 7]).coef.round(1).to_dict()
    {'Intercept': 0.7, 'x0': 2.2}
    """
    link = link_to_maximise(family, link)
    covariance = _asked_covariance(covariance, cluster)
    vectors = {"y": y, "trials": trials, "weights": weights, "offset": offset, "cluster": cluster}
    given = arrays.read(x, vectors, flag("intercept", intercept), missing, FAMILIES[family].tails)
    if not unwrapped(offset)[1]:
        refuse_unlogged_array(given.offset, given.x, given.response.values, link)
    terms = [ModelTerm(name, spelled(name), (name,), (j,)) for j, name in enumerate(given.names)]
    if intercept:
        terms[0] = ModelTerm("Intercept", "", (), (0,))
    likelihood = given.response.regression(family, link, given.offset)
    covariance = _for_weights(covariance, family, likelihood)
    sample = FitData(
        x=given.x,
        names=given.names,
        terms=tuple(terms),
        aliased=(),
        likelihood=likelihood,
        response_name=given.response.name,
        index=given.index,
        used=given.used,
        n_dropped=int((~given.used).sum()),
        clusters=given.clusters,
        design=None,
        threads=thread_count(threads),
    )
    return GlmFit._of(_usable(sample), covariance, family)._warned()


@names_its_keywords
def multinomial(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    reference: Any = None,
    covariance: str | None = None,
    cluster: Any = None,
    missing: str = "drop",
    threads: int | None = None,
) -> MultinomialFit:
    """Fit a multinomial logit by maximum likelihood.

    Parameters
    ----------
    formula : str
        The response is a column of classes, or ``cbind(a, b, c)`` for a group's count of each.
    data : frame
        A pandas, Polars or Arrow frame, or a dict of columns.
    weights : str or array, optional
        The number of cases in each row.
    reference : optional
        The class that the others' log odds are against; by default the first.
    covariance : {"model", "sandwich", "hc0"}, optional
        The covariance of the estimates, as in ``glm``.
    cluster : str or array, optional
        Rows with the same value may be correlated.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.
    threads : int, optional
        How many threads to use; by default all that the machine offers.

    Returns
    -------
    MultinomialFit

    Examples
    --------
    >>> import stickbreak as sb
    >>> homes = sb.datasets.load("housing")
    >>> list(sb.multinomial("satisfaction ~ contact", homes, weights="count").coef)
    ['low', 'medium']
    """
    covariance = _asked_covariance(covariance, cluster)
    design, rows = _design_of(formula, data, weights, {"cluster": cluster}, missing, classes=True)
    if design.offsets:
        raise InputError("multinomial takes no offset. Give counts as weights, or in cbind().")
    outcomes, counts = design.response.outcomes, None
    if outcomes is None:
        rows, counts = _class_counts(design, rows)
    classes = (
        pd.Index(map(display_name, design.response.parts)) if outcomes is None else outcomes.levels
    )
    if reference is not None and (
        not pd.api.types.is_scalar(reference) or reference not in list(classes)
    ):
        raise InputError(
            f"reference cannot be {quoted(reference)}. The classes are {listed(classes)}."
        )
    first = 0 if reference is None else list(classes).index(reference)
    weights, shares = rows.weights(rows.fitted), None
    if counts is not None:
        if covariance is None and (weights != 1).any():
            # Weighted groups would pass for larger ones, and so for overdispersed.
            covariance = "model"
        counts = counts[:, [first, *np.delete(np.arange(len(classes)), first)]]
        labels, weights, shares = (
            counts.argmax(axis=1),
            weights * counts.sum(axis=1),
            counts / counts.sum(axis=1, keepdims=True),
        )
    elif outcomes is not None:
        codes = outcomes.values(design.scope(rows.fitted))
        labels = np.where(codes == first, 0, codes + (codes < first))
    likelihood = MultinomialResponse(len(classes), labels.astype(np.uint32), weights, shares)
    x = design.matrices(rows.fitted).fixed
    sample = _usable(_sample(design, rows, x, likelihood, cluster, threads))
    if covariance is None and has_sampling_weights(likelihood):
        covariance = "sandwich"
    return MultinomialFit._of(sample, covariance, classes, first)._warned()


def _class_counts(design: Design, rows: Observations) -> tuple[Observations, Floats]:
    """Without the rows that count nobody."""
    scope, parts = design.scope(rows.fitted), design.response.parts
    counts = np.column_stack([scope.numbers(part) for part in parts])
    for part, column in zip(parts, counts.T, strict=True):
        scope.require(column >= 0, part, "is a negative count")
        if not column.any() or parts.count(part) > 1:
            raise InputError(f"in cbind(), {part} counts nobody or stands twice. Leave it out.")
    used = rows.used.copy()
    used[rows.used] = has_cases = counts.any(axis=1)
    if not has_cases.all():
        warn(
            f"left out {counted(int((~has_cases).sum()), 'row')} whose counts are all 0.",
            DataWarning,
        )
    return replace(rows, used=used), counts[has_cases]


def _asked_covariance(covariance: str | None, cluster: Any) -> str | None:
    """None leaves the choice to the data."""
    if covariance is None:
        return None if cluster is None else "sandwich"
    if choice("covariance", covariance, ("model", *SANDWICHES)) == "model" and cluster is not None:
        raise InputError("cluster needs covariance='sandwich'.")
    return covariance


def _for_weights(covariance: str | None, family: str, rows: Regression) -> str | None:
    """A family with a fixed dispersion takes weights as numbers of rows, which these may not be."""
    if covariance is None and not FAMILIES[family].free_dispersion and has_sampling_weights(rows):
        return "sandwich"
    return covariance


def _design_of(
    formula: str,
    data: Any,
    weights: Any,
    extras: dict[str, Any],
    missing: str,
    classes: bool = False,
    tails: Tails | None = None,
) -> tuple[Design, Observations]:
    design, rows = build_design(
        formula,
        data,
        weights=weights,
        extras=extras,
        missing=missing,
        classes=classes,
        takes_dask=not classes,
        tails=tails,
    )
    if design.smooths or design.groups:
        raise InputError(
            "smooths and random-effects terms need bayes(). Here, use ns(), poly() or tp() "
            "for a curve, and "
            "cluster= for correlated rows."
        )
    return design, rows


def _column_name(argument: str, given: Any) -> str:
    return given if isinstance(given, str) else f"({argument})"


def _sample(
    design: Design,
    rows: Observations,
    x: Any,
    likelihood: Likelihood,
    cluster: Any,
    threads: int | None,
) -> FitData:
    clusters: Integers | None = None
    if cluster is not None:
        clusters = pd.factorize(rows.fitted[_column_name("cluster", cluster)])[0]
    return FitData(
        x=x,
        names=tuple(column.name for column in design.fixed),
        terms=tuple(terms_of(design)),
        aliased=(),
        likelihood=likelihood,
        response_name=design.response.name,
        index=rows.table.index,
        used=rows.used,
        n_dropped=rows.n_dropped,
        clusters=clusters,
        design=design,
        threads=thread_count(threads),
    )


def _partitioned_fit(
    rows: DaskObservations, reader: PartitionReader, covariance: str | None, threads: int | None
) -> GlmFit:
    parts, likelihood, column_totals = total_partitions(rows, reader)
    sample = replace(
        _sample(reader.design, rows, column_totals.sketch, likelihood, None, threads),
        index=pd.RangeIndex(0),
        used=rows.used[:0],
        n_dropped=rows.n_dropped + rows.n_used - column_totals.n_rows,
        triangle=column_totals.triangle,
    )
    sample = _usable(sample)
    if covariance is None and reader.weights is not None:
        family = reader.family
        if parts.total(lambda part: _for_weights(None, family, part.regression) is not None):
            covariance = "sandwich"
    return PartitionedGlmFit._of_parts(sample, covariance, reader, parts)


def _usable(sample: FitData) -> FitData:
    """Without its aliased columns."""
    if (size := len(sample.names) * sample.likelihood.predictors) > _MOST_COEFFICIENTS:
        raise InputError(
            f"the model would have {size:,} coefficients, and at most {_MOST_COEFFICIENTS:,} are "
            "possible. Merge levels or classes, or drop terms."
        )
    if sample.clusters is not None and sample.clusters.max() == 0:
        raise InputError("cluster has a single value, and a sandwich needs several.")
    x = sample.x if sample.triangle is None else sample.triangle
    if not (x.size and (aliased := aliased_columns(x, sample.threads))):
        return sample
    names = tuple(sample.names[j] for j in aliased)
    warn_of_aliased(names)
    terms = [
        replace(t, columns=tuple(j for j in t.columns if j not in aliased)) for t in sample.terms
    ]
    return replace(sample, terms=tuple(term for term in terms if term.columns), aliased=names)


def _pooled(sample: FitData, rows: Regression) -> FitData:
    """Each pattern of the covariates as one row, under the label of its first."""
    if rows.distribution != "binomial" or sample.clusters is not None:
        raise InputError("group=True needs a binomial family, and no cluster.")
    first, patterns = sample.patterns(rows.offset)
    trials = np.bincount(patterns, rows.weights).astype(np.float64)
    y = np.minimum(np.bincount(patterns, rows.weights * rows.y) / trials, 1)
    pooled = replace(rows, y=y, weights=trials, trials=trials, offset=rows.offset[first])
    index, used = sample.index[sample.used][first], np.ones(len(first), dtype=bool)
    return replace(sample, x=sample.x[first], likelihood=pooled, index=index, used=used)
