"""From a formula and its data to the rows and columns that are fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import counted, listed, quoted, thread_count
from stickbreak._base.exceptions import DataWarning, InputError, warn
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Design, Observations, build_design
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._design.matrix.columns import warn_of_aliased
from stickbreak._glm.data import FitData, terms_of
from stickbreak._likelihood.solver import (
    Likelihood,
    MultinomialResponse,
    Regression,
    aliased_columns,
)

# A step of scoring takes the square of this number in memory, and its cube in time.
_MAX_COEFFICIENTS = 2000


def design_of(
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
            "for a curve, and cluster= for correlated rows."
        )
    return design, rows


def sample_of(
    design: Design,
    rows: Observations,
    x: Any,
    likelihood: Likelihood,
    cluster: Any,
    threads: int | None,
) -> FitData:
    clusters: Integers | None = None
    if cluster is not None:
        column = cluster if isinstance(cluster, str) else "(cluster)"
        clusters = pd.factorize(rows.fitted[column])[0]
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


def usable(sample: FitData) -> FitData:
    """Without its aliased columns."""
    size = len(sample.names) * sample.likelihood.predictors
    if size > _MAX_COEFFICIENTS:
        raise InputError(
            f"the model would have {size:,} coefficients, and at most {_MAX_COEFFICIENTS:,} are "
            "possible. Merge levels or classes, or drop terms."
        )
    if sample.clusters is not None and sample.clusters.max() == 0:
        raise InputError("cluster has a single value, and a sandwich needs several.")
    x = sample.spanning_rows
    aliased = aliased_columns(x, sample.threads) if x.size else []
    if not aliased:
        return sample
    names = tuple(sample.names[j] for j in aliased)
    warn_of_aliased(names)
    terms = []
    for term in sample.terms:
        columns = tuple(j for j in term.columns if j not in aliased)
        if columns:
            terms.append(replace(term, columns=columns))
    return replace(sample, terms=tuple(terms), aliased=names)


def pooled(sample: FitData, rows: Regression) -> FitData:
    """Each pattern of the covariates as one row, under the label of its first."""
    if rows.distribution != "binomial" or sample.clusters is not None:
        raise InputError("group=True needs a binomial family, and no cluster.")
    first, patterns = sample.patterns(rows.offset)
    trials = np.bincount(patterns, rows.weights).astype(np.float64)
    y = np.minimum(np.bincount(patterns, rows.weights * rows.y) / trials, 1)
    return replace(
        sample,
        x=sample.x[first],
        likelihood=replace(rows, y=y, weights=trials, trials=trials, offset=rows.offset[first]),
        index=sample.index[sample.used][first],
        used=np.ones(len(first), dtype=bool),
    )


def class_counts(design: Design, rows: Observations) -> tuple[Observations, Floats]:
    """Without the rows that count nobody."""
    scope = design.scope(rows.fitted)
    parts = design.response.parts
    counts = np.column_stack([scope.numbers(part) for part in parts])
    for part, column in zip(parts, counts.T, strict=True):
        scope.require(column >= 0, part, "is a negative count")
        if not column.any() or parts.count(part) > 1:
            raise InputError(f"in cbind(), {part} counts nobody or stands twice. Leave it out.")
    has_cases = counts.any(axis=1)
    used = rows.used.copy()
    used[rows.used] = has_cases
    if not has_cases.all():
        warn(
            f"left out {counted(int((~has_cases).sum()), 'row')} whose counts are all 0.",
            DataWarning,
        )
    return replace(rows, used=used), counts[has_cases]


def reference_place(reference: Any, classes: "pd.Index[Any]") -> int:
    if reference is None:
        return 0
    if not pd.api.types.is_scalar(reference) or reference not in list(classes):
        raise InputError(
            f"reference cannot be {quoted(reference)}. The classes are {listed(classes)}."
        )
    return list(classes).index(reference)


def response_of_groups(counts: Floats, weights: Floats, reference: int) -> MultinomialResponse:
    n_classes = counts.shape[1]
    counts = counts[:, [reference, *np.delete(np.arange(n_classes), reference)]]
    return MultinomialResponse(
        count=n_classes,
        labels=counts.argmax(axis=1).astype(np.uint32),
        weights=weights * counts.sum(axis=1),
        shares=counts / counts.sum(axis=1, keepdims=True),
    )


def response_of_cases(
    codes: Any, n_classes: int, weights: Floats, reference: int
) -> MultinomialResponse:
    """The reference becomes class 0, and the classes before it move up by one."""
    labels = np.where(codes == reference, 0, codes + (codes < reference))
    return MultinomialResponse(n_classes, labels.astype(np.uint32), weights)
