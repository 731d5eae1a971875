"""``glm``, ``glm_arrays`` and ``multinomial``: from the call to a sample and its fit."""

from dataclasses import replace
from typing import Any

import pandas as pd

from stickbreak._base.checks import flag, is_number, thread_count
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._design import DaskObservations
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.formula.factor_calls import display_name
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._glm import arrays, reading
from stickbreak._glm.covariance import asked_covariance, weights_need_sandwich
from stickbreak._glm.data import FitData, ModelTerm
from stickbreak._glm.dispersion import has_sampling_weights, holds_groups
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
    covariance = asked_covariance(covariance, cluster)
    group = flag("group", group)
    extras = {"trials": None if is_number(trials) else trials, "cluster": cluster}
    tails = FAMILIES[family].tails
    design, rows = reading.design_of(formula, data, weights, extras, missing, tails=tails)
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
    sample = reading.sample_of(design, rows, matrices.fixed, likelihood, cluster, threads)
    sample = reading.usable(sample)
    if covariance is None and weights_need_sandwich(family, likelihood):
        covariance = "sandwich"
    if group:
        sample = reading.pooled(sample, likelihood)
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
    covariance = asked_covariance(covariance, cluster)
    vectors = {"y": y, "trials": trials, "weights": weights, "offset": offset, "cluster": cluster}
    given = arrays.read(x, vectors, flag("intercept", intercept), missing, FAMILIES[family].tails)
    if not unwrapped(offset)[1]:
        refuse_unlogged_array(given.offset, given.x, given.response.values, link)
    terms = [ModelTerm(name, spelled(name), (name,), (j,)) for j, name in enumerate(given.names)]
    if intercept:
        terms[0] = ModelTerm("Intercept", "", (), (0,))
    likelihood = given.response.regression(family, link, given.offset)
    if covariance is None and weights_need_sandwich(family, likelihood):
        covariance = "sandwich"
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
    return GlmFit._of(reading.usable(sample), covariance, family)._warned()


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
    covariance = asked_covariance(covariance, cluster)
    design, rows = reading.design_of(
        formula, data, weights, {"cluster": cluster}, missing, classes=True
    )
    if design.offsets:
        raise InputError("multinomial takes no offset. Give counts as weights, or in cbind().")
    outcomes = design.response.outcomes
    if outcomes is None:
        rows, counts = reading.class_counts(design, rows)
        classes = pd.Index(map(display_name, design.response.parts))
    else:
        classes = outcomes.levels
    first = reading.reference_place(reference, classes)
    weights = rows.weights(rows.fitted)
    if outcomes is None:
        likelihood = reading.response_of_groups(counts, weights, first)
        if covariance is None and (weights != 1).any():
            # Weighted groups would pass for larger ones, and so for overdispersed.
            covariance = "model"
    else:
        codes = outcomes.values(design.scope(rows.fitted))
        likelihood = reading.response_of_cases(codes, len(classes), weights, first)
    x = design.matrices(rows.fitted).fixed
    sample = reading.usable(reading.sample_of(design, rows, x, likelihood, cluster, threads))
    if covariance is None and has_sampling_weights(likelihood):
        covariance = "sandwich"
    return MultinomialFit._of(sample, covariance, classes, first)._warned()


def _partitioned_fit(
    rows: DaskObservations, reader: PartitionReader, covariance: str | None, threads: int | None
) -> GlmFit:
    parts, likelihood, column_totals = total_partitions(rows, reader)
    sample = replace(
        reading.sample_of(reader.design, rows, column_totals.sketch, likelihood, None, threads),
        index=pd.RangeIndex(0),
        used=rows.used[:0],
        n_dropped=rows.n_dropped + rows.n_used - column_totals.n_rows,
        triangle=column_totals.triangle,
    )
    sample = reading.usable(sample)
    if covariance is None and reader.weights is not None:
        family = reader.family
        if parts.total(lambda part: weights_need_sandwich(family, part.regression)):
            covariance = "sandwich"
    return PartitionedGlmFit._of_parts(sample, covariance, reader, parts)
