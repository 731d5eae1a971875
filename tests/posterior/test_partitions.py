import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import entr
from support import all_partitions, two_groups

import stickbreak as sb
from stickbreak._design import Subjects
from stickbreak._posterior.partitions import Partitions


def variation_of_information(first, second):
    def spread(labels):
        return entr(np.bincount(labels) / len(labels)).sum()

    return 2 * spread(first * 10 + second) - spread(first) - spread(second)


def binder(first, second):
    return ((first[:, None] == first) != (second[:, None] == second)).sum()


def subjects(ids):
    return Subjects.learn(pd.DataFrame({"id": list(ids)}), ("id",))


def noisy_partitions(seed):
    rng = np.random.default_rng(seed)
    labels = np.where(rng.random((20, 6)) < 0.25, rng.integers(4, size=(20, 6)), [0, 0, 0, 1, 1, 2])
    labels = np.array([pd.factorize(row)[0] for row in labels], dtype=np.uint32)
    counts = labels.max(axis=1).astype(int) + 1
    atoms, weights = rng.normal(size=(counts.sum(), 1)), rng.random(counts.sum())
    return Partitions(subjects("abcdef"), labels, counts, atoms, weights, rng.normal(size=(6, 1)))


@pytest.mark.parametrize(("seed", "k"), list(itertools.product(range(3), [None, 2, 4])))
@pytest.mark.parametrize(
    ("loss", "distance"), [("vi", variation_of_information), ("binder", binder)]
)
def test_the_point_partition_is_the_best_of_all(loss, distance, seed, k):
    drawn = noisy_partitions(seed)

    def expected_loss(labels):
        return np.mean([distance(labels.astype(int), draw.astype(int)) for draw in drawn.labels])

    rivals = [labels for labels in all_partitions(6) if k in (None, labels.max() + 1)]
    found = drawn.point_partition(loss, k)
    assert k in (None, found.max() + 1)
    assert expected_loss(found) == pytest.approx(min(map(expected_loss, rivals)))
    assert (np.diff(np.bincount(found)) <= 0).all()


def test_coclustering_counts_shared_labels():
    drawn = noisy_partitions(0)
    shared = (drawn.labels[:, :, None] == drawn.labels[:, None, :]).mean(axis=0)
    np.testing.assert_allclose(drawn.coclustering(None), shared)
    assert drawn.coclustering(["e", "a"]).loc["a", "e"] == pytest.approx(shared[0, 4])
    with pytest.raises(sb.InputError, match="it has 'z'"):
        drawn.coclustering(["a", "z"])


def test_switched_labels_do_not_show():
    labels = np.array([[0, 0, 0, 1, 1], [1, 1, 1, 0, 0], [1, 1, 0, 0, 0]], dtype=np.uint32)
    atoms, weights = np.array([[1.0, 9, 8, 2, 7, 3]]).T, np.array([0.6, 0.4, 0.3, 0.7, 0.5, 0.5])
    drawn = Partitions(subjects(range(5)), labels, np.full(3, 2), atoms, weights, np.zeros((5, 1)))
    spread = {"sd": (atoms[:, 0], np.array([4.0, 1, 1, 4, 1, 4]))}
    clusters = replace(sb.Clusters._match(drawn, labels[0], False, spread), _effects=("x",))
    np.testing.assert_allclose(clusters.summary()["sd"], [2, 1])
    np.testing.assert_allclose(clusters.probabilities[0], [1, 1, 2 / 3, 0, 0])
    expected = [[3, 8 / 9, 0.6, 2], [2, 1, 0.4, 8]]
    np.testing.assert_allclose(clusters.summary()[["size", "certainty", "share", "x"]], expected)


@pytest.mark.parametrize("options", [{}, {"loss": "binder"}, {"loss": "kmeans", "k": 2}, {"k": 2}])
def test_far_groups_are_found_by_every_loss(options, grouped_fit):
    clusters = grouped_fit.clusters(**options)
    assert list(clusters.labels) == [0] * 40 + [1] * 20
    assert clusters.labels.index.name == "id"
    np.testing.assert_allclose(clusters.probabilities.sum(axis=1), 1)


def test_centres_are_the_groups_own_least_squares_lines(grouped_fit):
    data, summary = two_groups(), grouped_fit.clusters().summary()
    overall = np.polyfit(data["t"], data["y"], 1)
    for cluster, rows in data.groupby(data["id"] >= 40):
        slope, intercept = np.polyfit(rows["t"], rows["y"], 1) - overall
        for name, value in {"Intercept": intercept, "t": slope, "share": len(rows) / 360}.items():
            mean, lower, upper = summary.loc[int(cluster), [name, f"{name}_lower", f"{name}_upper"]]
            assert abs(mean - value) < (upper - lower) / 8


@pytest.mark.parametrize(
    ("options", "message"), [({"loss": "VI"}, "Did you mean 'vi'"), ({"k": 61}, "1 to 60")]
)
def test_bad_options_are_refused(options, message, grouped_fit):
    with pytest.raises(sb.InputError, match=message):
        grouped_fit.clusters(**options)
