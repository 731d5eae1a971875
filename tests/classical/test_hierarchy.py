import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import silhouette_samples
from support import adjusted_rand, all_partitions

import stickbreak as sb

METHODS = ["single", "complete", "average", "weighted", "ward", "centroid", "median"]


def points(count, width=3, seed=0):
    return np.random.default_rng(seed).normal(size=(count, width))


def both_ways(rows, method):
    return sb.hclust(rows, method=method), sb.hclust(
        pdist(rows), method=method, metric="precomputed"
    )


@pytest.mark.parametrize(("count", "width"), [(2, 1), (3, 2), (32, 1), (33, 2), (400, 10)])
@pytest.mark.parametrize("method", METHODS)
def test_untied_points_give_scipys_tree(method, count, width):
    rows = points(count, width)
    for tree in both_ways(rows, method):
        np.testing.assert_allclose(tree.linkage, hierarchy.linkage(rows, method), rtol=1e-9)


@pytest.mark.parametrize("method", METHODS[:4])
def test_other_metrics_give_scipys_tree(method):
    for metric, rows in (("cityblock", points(70, 6)), ("correlation", points(40, 100))):
        np.testing.assert_allclose(
            sb.hclust(rows, method=method, metric=metric).linkage,
            hierarchy.linkage(rows, method, metric),
        )


def naive_distance(method, rows, first, second):
    """From the definitions. A cluster is each member's weight when every merge halves them."""
    (a, p), (b, q) = ((np.flatnonzero(counts), counts[counts > 0]) for counts in (first, second))
    between = np.linalg.norm(rows[a, None] - rows[b], axis=2)
    centres = np.linalg.norm(rows[a].mean(axis=0) - rows[b].mean(axis=0))
    return {
        "single": between.min(),
        "complete": between.max(),
        "average": between.mean(),
        "weighted": p @ between @ q,
        "ward": centres * np.sqrt(2 / (1 / len(a) + 1 / len(b))),
        "centroid": centres,
        "median": np.linalg.norm(p @ rows[a] - q @ rows[b]),
    }[method]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_on_tied_points_each_merge_joins_a_closest_pair(method):
    for seed, top in enumerate([1, 2, 3, 3, 4, 5]):
        rows = np.random.default_rng(seed).integers(0, top, (40, 2)) * 0.1
        for tree in both_ways(rows, method):
            clusters = dict(enumerate(np.eye(len(rows))))
            gaps = {
                (i, j): naive_distance(method, rows, clusters[i], clusters[j])
                for j in clusters
                for i in range(j)
            }
            for node, (left, right, height, _) in enumerate(tree.linkage, len(rows)):
                assert (gaps[left, right], height) == pytest.approx(
                    [min(gaps.values())] * 2, abs=1e-7
                )
                merged = (clusters.pop(left) + clusters.pop(right)) / 2
                gaps = {pair: gap for pair, gap in gaps.items() if not {left, right} & {*pair}}
                gaps |= {
                    (other, node): naive_distance(method, rows, members, merged)
                    for other, members in clusters.items()
                }
                clusters[node] = merged


@pytest.mark.parametrize("method", METHODS)
def test_scipy_takes_our_matrix_and_agrees_on_cuts_order_and_correlation(method):
    rows = points(60)
    for tree in both_ways(rows, method):
        linkage = tree.linkage
        assert hierarchy.dendrogram(linkage, no_plot=True)["leaves"] == tree.order.tolist()
        assert tree.cophenetic_correlation == pytest.approx(
            hierarchy.cophenet(linkage, pdist(rows))[0]
        )
        for height in linkage[5::7, 2]:
            assert adjusted_rand(
                tree.cut(height=height), hierarchy.fcluster(linkage, height, "distance")
            ) == pytest.approx(1)


@pytest.mark.parametrize("rows", [points(80, 6), np.ones((20, 2))])
def test_a_cut_has_exactly_k_nested_groups_also_where_heights_invert_or_tie(rows):
    tree = sb.hclust(rows, method="centroid")
    assert (np.diff(tree.linkage[:, 2]) <= 0).any()
    for k in range(2, len(rows) + 1):
        sizes = np.bincount(tree.cut(k))
        assert len(sizes) == k == len(set(zip(tree.cut(k), tree.cut(k - 1), strict=True)))
        assert (np.diff(sizes) <= 0).all()


def test_scatter_and_silhouettes_are_the_usual_ones():
    rows = points(90)
    tree = sb.hclust(rows)
    for k, cut in tree.cuts([2, 5, 40]).iterrows():
        labels = tree.cut(k).to_numpy()
        means = pd.DataFrame(rows).groupby(labels).transform("mean").to_numpy()
        widths = silhouette_samples(rows, labels)
        np.testing.assert_allclose(
            cut,
            [
                tree.linkage[1 - k, 2],
                ((rows - means) ** 2).sum(),
                ((means - rows.mean(axis=0)) ** 2).sum(),
                widths.mean(),
            ],
        )
        np.testing.assert_allclose(tree.silhouettes(k), widths, atol=1e-12)


def test_labels_follow_the_index_and_the_input_stays_whole():
    table = pd.DataFrame(points(12), [f"${i}$" for i in range(12)])
    square = pd.DataFrame(squareform(pdist(table)), table.index, table.index)
    pairs = pdist(table)
    pd.testing.assert_series_equal(
        sb.hclust(square, metric="precomputed").cut(3), sb.hclust(table).cut(3)
    )
    sb.hclust(pairs, metric="precomputed", method="ward")
    np.testing.assert_array_equal(pairs, pdist(table))
    for mistaken in (square, pairs):
        with pytest.raises(sb.InputError, match="metric='precomputed'"):
            sb.hclust(mistaken)
    table.iloc[4, 0] = np.nan
    with pytest.warns(sb.DataWarning, match="left out 1 of 12"):
        tree = sb.hclust(table)
    assert tree.cut(2).index.equals(table.index.delete(4))
    assert [label.get_text() for label in tree.plot(2).axes[0].get_yticklabels()] == [
        name.replace("$", r"\$") for name in tree.order
    ]


def test_a_deep_tree_is_cut_printed_and_drawn():
    tree = sb.hclust(pd.Series(np.arange(6000.0) ** 2), method="single")
    assert np.bincount(tree.cut(3)).tolist() == [5998, 1, 1]
    assert "5998, 1, 1" in str(tree)
    assert "(5,951 rows)" in [label.get_text() for label in tree.plot(3).axes[0].get_yticklabels()]
    assert len(tree.plot(leaves=2000).axes[0].collections[0].get_segments()) == 2 * 1999


@pytest.mark.parametrize(
    "make",
    [
        lambda x: sb.hclust(x, method="ward"),
        lambda x: sb.hclust(x > 0, metric="jaccard"),
        lambda x: sb.hclust(x, metric="gower"),
        lambda x: sb.hclust(pdist(x), metric="precomputed"),
        lambda x: sb.hclust(0 * x),
        lambda x: sb.kmeans(x, 3),
    ],
)
def test_results_are_saved(make, tmp_path):
    result = make(points(20))
    result.save(tmp_path / "saved.zip")
    assert str(sb.load(tmp_path / "saved.zip")) == str(result)
    assert "nan" not in str(result)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2, np.nan], {"metric": "precomputed"}, "between rows 1 and 2 is nan"),
        ([[0, np.inf], [np.inf, 0]], {"metric": "precomputed"}, "between rows 0 and 1 is inf"),
        ([1, -2, 3], {"metric": "precomputed"}, "rows 0 and 2 is -2"),
        ([1, 2], {"metric": "precomputed"}, "condensed vector"),
        ([[1, 0.2], [0.2, 1]], {"metric": "precomputed"}, "similarities"),
        ([[0, 1], [2, 0]], {"metric": "precomputed"}, "not symmetric"),
        (points(5), {"method": "ward", "metric": "cityblock"}, "needs Euclidean"),
        (points(5), {"method": "ward.D2"}, "Did you mean 'ward'"),
        (np.zeros((10**6, 1)), {}, "would need 4,000 GB.*Single linkage needs no matrix"),
    ],
)
def test_what_has_no_tree_is_refused_by_name(data, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.hclust(data, **options)


def test_kmeans_finds_the_best_partition_of_a_few_points():
    rows = pd.DataFrame(points(8, 2) + 1e6, list("abcdefgh"), ["u", "v"])

    def within(labels):
        return sum(
            rows.to_numpy()[labels == label].var(axis=0).sum() * (labels == label).sum()
            for label in range(3)
        )

    fit = sb.kmeans(rows, 3, seed=1, starts=50)
    assert fit.within_ss == pytest.approx(
        min(within(labels) for labels in all_partitions(8) if labels.max() == 2)
    )
    assert fit.within_ss + fit.between_ss == pytest.approx(8 * rows.var(ddof=0).sum())
    pd.testing.assert_frame_equal(
        fit.centres, rows.groupby(fit.labels).mean(), check_index_type=False, rtol=1e-13
    )


def test_kmeans_leaves_each_point_at_its_nearest_centre_or_warns():
    rows = points(500)
    fit = sb.kmeans(rows, 7, seed=1)
    nearest = np.linalg.norm(rows[:, None] - fit.centres.to_numpy(), axis=2).argmin(axis=1)
    assert fit.labels.tolist() == nearest.tolist()
    with pytest.warns(sb.ConvergenceWarning, match="max_iterations"):
        sb.kmeans(rows, 7, max_iterations=2)
    with pytest.warns(sb.DataWarning, match="only 2 distinct rows"):
        assert sb.kmeans([0, 0, 1, 1], 3).labels.nunique() == 3
