import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.spatial.distance import pdist

import stickbreak as sb

RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(75, 5)) * [1, 2, 30, 4, 5]
BITS = RNG.random((75, 150)) < 0.3
CODES = RNG.integers(0, [2, 3, 5], (40, 3))


def naive(rows, distance):
    return [distance(a, b) for a, b in itertools.combinations(rows, 2)]


@pytest.mark.parametrize(
    ("metric", "options"),
    [
        ("euclidean", {}),
        ("cityblock", {}),
        ("chebyshev", {}),
        ("minkowski", {"p": 3.5}),
        ("minkowski", {"p": 0.5}),
        ("mahalanobis", {}),
        ("correlation", {}),
    ],
)
def test_numeric_metrics_are_scipys(metric, options):
    for threads in (1, 2):
        np.testing.assert_allclose(
            sb.distances(POINTS, metric, threads=threads, **options),
            pdist(POINTS, metric, **options),
            rtol=1e-11,
        )


@pytest.mark.parametrize(
    ("p", "standardize", "q"), [(1, True, 1), (2, True, 2), (3, True, 3), (2, 1, 1)]
)
def test_columns_are_standardised_by_their_mean_deviation(p, standardize, q):
    scale = (abs(POINTS - POINTS.mean(axis=0)) ** q).mean(axis=0) ** (1 / q)
    np.testing.assert_allclose(
        sb.distances(POINTS, "minkowski", p=p, standardize=standardize),
        pdist(POINTS / scale, "minkowski", p=p),
    )


def test_a_high_order_does_not_overflow():
    np.testing.assert_allclose(
        sb.distances(POINTS * 1e9, "minkowski", p=1e5), 1e9 * pdist(POINTS, "chebyshev"), rtol=1e-4
    )


@pytest.mark.parametrize(
    ("metric", "options", "theirs"),
    [
        ("matching", {}, "hamming"),
        ("matching", {"u": 1 / 3}, "rogerstanimoto"),
        ("jaccard", {}, "jaccard"),
        ("jaccard", {"u": 2 / 3}, "dice"),
        ("jaccard", {"u": 1 / 3}, "sokalsneath"),
        ("phi", {}, "correlation"),
    ],
)
def test_binary_metrics_are_scipys(metric, options, theirs):
    np.testing.assert_allclose(sb.distances(BITS, metric, **options), pdist(BITS, theirs))


def test_constant_binary_rows_follow_the_stated_rule():
    rows = [[0, 0], [0, 0], [1, 1], [1, 0]]
    assert sb.distances(rows, "phi").tolist() == [0, 1, 1, 1, 1, 1]
    assert sb.distances(rows, "jaccard").tolist() == [0, 1, 1, 1, 1, 0.5]


def test_categories_match_or_are_ranked():
    words = pd.DataFrame(np.array(list("edcba"))[CODES])
    sizes = np.array([2, 3, 5])
    np.testing.assert_allclose(sb.distances(words, "matching"), pdist(CODES, "hamming"))
    np.testing.assert_allclose(
        sb.distances(words, "matching", weighted=True), pdist(CODES, "hamming", w=sizes)
    )
    np.testing.assert_allclose(
        sb.distances(words, "matching", u=0.2),
        naive(CODES, lambda a, b: 1 - 0.2 * sum(a == b) / (0.2 * sum(a == b) + 0.8 * sum(a != b))),
    )
    ranked = words.astype(pd.CategoricalDtype(list("edcba"), ordered=True))
    np.testing.assert_allclose(
        sb.distances(ranked, "ordinal"), pdist(CODES, "cityblock") / (sizes - 1).sum()
    )
    np.testing.assert_allclose(
        sb.distances(ranked, "ordinal", measure="jaccard"),
        naive(CODES, lambda a, b: abs(a - b).sum() / max(np.maximum(a, b).sum(), 1)),
    )


def test_gowers_distance_skips_what_is_missing():
    rows = np.c_[POINTS[:40, 2], CODES]
    rows[::3, 0] = np.nan
    rows[::4, 2] = np.nan
    rows[::5, 3] = np.nan
    table = pd.DataFrame(
        {
            "x": rows[:, 0],
            "flag": rows[:, 1] == 1,
            "kind": pd.Series(rows[:, 2]).map({0: "a", 1: "b", 2: "c"}),
            "grade": pd.Categorical(rows[:, 3], ordered=True),
        }
    )
    ranges = np.nanmax(rows, axis=0) - np.nanmin(rows, axis=0)
    weights = np.array([2, 1, 1, 1])

    def gower(a, b):
        parts = np.where([0, 0, 1, 0], np.sign(abs(a - b)), abs(a - b) / ranges)
        return np.ma.average(np.ma.masked_invalid(parts), weights=weights)

    np.testing.assert_allclose(sb.distances(table, "gower", weights={"x": 2}), naive(rows, gower))


@pytest.mark.parametrize(
    ("data", "metric", "options", "message"),
    [
        (
            {"a": [1, None, 3], "b": [None, 2, 3]},
            "gower",
            {},
            "rows . and . have no column in which both",
        ),
        ({"a": [1, None, 3]}, "euclidean", {}, "'a' is missing in row 1.*gower"),
        ({"a": [1, None, 3]}, "gower", {}, "row 1 has no values"),
        ({"a": [1, np.inf, 3]}, "gower", {}, "infinite"),
        ({"a": ["1,5", "2,5"]}, "gower", {}, "decimal"),
        (POINTS, "euclidian", {}, "Did you mean 'euclidean'"),
        (POINTS, "euclidean", {"standardise": True}, "Did you mean 'standardize'"),
        (POINTS, "jaccard", {}, "needs 0 and 1"),
        (POINTS[:4], "mahalanobis", {}, "singular"),
        ([[1, 2], [1, 3]], "cityblock", {"standardize": True}, "'x0' is constant"),
        ([[1, 2], [3, 3]], "correlation", {}, "row 1 is constant"),
        ({"a": ["low", "high"]}, "ordinal", {}, "no order"),
        ([1.0], "euclidean", {}, "needs two"),
        (np.zeros(10**6), "euclidean", {}, "would need 4,000 GB"),
    ],
)
def test_what_has_no_distance_is_refused_by_name(data, metric, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.distances(data, metric, **options)


def test_labels_orders_and_mixed_rows_are_read_as_meant():
    table = pd.DataFrame(POINTS, columns=list("abcde"))
    np.testing.assert_allclose(
        sb.distances(table, "mahalanobis", cov=table.cov().iloc[::-1, ::-1]),
        pdist(POINTS, "mahalanobis"),
    )
    grades = pl.DataFrame({"grade": pl.Series(list("lmh"), dtype=pl.Enum(list("lmh")))})
    assert sb.distances(grades, "gower").tolist() == [0.5, 1, 0.5]
    assert sb.distances([[1.0, "a"], [2.0, "b"], [5.0, "a"]], "gower").tolist() == [
        0.625,
        0.5,
        0.875,
    ]
