"""The arithmetic behind the classes, against dense computations and constructed cases."""

from dataclasses import replace

import designs
import numpy as np
import populations
import pytest
from scipy import spatial, special, stats
from study import with_outcome
from support import quick

from stickbreak import _core
from stickbreak._classes.rule.joining import DrawnClusters
from stickbreak._classes.rule.profiles import profiles
from stickbreak._mixed.model.condensing import condense_frame
from stickbreak._mixed.predict.pointwise import left_out_memberships
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import columns_of

SEPARATE = {"covariance": "separate", "sigma": "separate"}
DATA = populations.draw("lines", 0, 24, 6).data


def dense_memberships(fit, draw):
    """A subject's density given its cluster's other members is a ratio of two normal densities."""
    model, samples, spreads = (
        fit._posterior.first.model,
        fit._posterior.first.samples,
        fit._posterior.first.spreads,
    )
    at = np.array([draw])
    drawn, labels = PopulationDraws.of(model, samples, at), samples.first.labels[draw]
    shared, z = columns_of(model, model.design.matrices(DATA))
    residuals, ids = DATA["y"].to_numpy() - shared @ drawn.coefficients[0], DATA["id"].to_numpy()
    within, errors = (
        spreads.covariances(at),
        spreads.error_variances(at) * model.coordinates.scale**2,
    )

    def covariance(rows, h):
        same = ids[rows, None] == ids[rows]
        return z[rows] @ within[h] @ z[rows].T * same + errors[h] * np.eye(rows.sum())

    def log_density(rows, h, is_integrated):
        mean, base = (
            (drawn.base_mean[0], drawn.base_cov[0])
            if is_integrated
            else (drawn.atoms[h], 0 * within[h])
        )
        law = stats.multivariate_normal(
            z[rows] @ mean, covariance(rows, h) + z[rows] @ base @ z[rows].T
        )
        return law.logpdf(residuals[rows])

    sizes, table = np.bincount(labels), []
    for i, own in enumerate(labels):
        rows, mates = ids == i, labels[ids] == own
        logs = [np.log(size) + log_density(rows, h, False) for h, size in enumerate(sizes)]
        logs[own] = -np.inf
        if sizes[own] > 1:
            ratio = log_density(mates, own, True) - log_density(mates & ~rows, own, True)
            logs[own] = np.log(sizes[own] - 1) + ratio
        table.append(logs)
    return special.softmax(table, axis=1)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + dpm(1 + t | id)", {}),
        ("y ~ x + dp(s(t) | id) + (1 + t | id)", SEPARATE),
        ("y ~ x + dp(s(t) | id) + (s(t) | id)", SEPARATE),
        ("y ~ x + dp(0 + t | id) + (1 | id)", {}),
        # No row is censored, so Laplace's approximation is exact.
        ("y ~ x + dp(s(t) | id) + (1 + t | id)", SEPARATE | {"limits": (-50, None)}),
    ],
)
def test_left_out_memberships_equal_a_dense_computation(formula, options):
    fit = quick(formula, DATA, **options)
    # With a tiny concentration no subject would open a cluster, which the dense form leaves out.
    first = replace(
        fit._posterior.first.samples.first,
        concentration=0 * fit._posterior.first.samples.first.concentration + 1e-200,
    )
    fit = with_outcome(fit, samples=replace(fit._posterior.first.samples, terms=(first,)))
    draws = np.argsort(first.n_clusters, kind="stable")[[20, -1]]
    for draw in draws:
        memberships = left_out_memberships(fit._posterior, np.array([draw]), np.arange(24), 2)
        expected = dense_memberships(fit, draw)
        assert expected.shape[1] > 1
        # Newton's method stops just short of the mode.
        np.testing.assert_allclose(
            memberships, expected, atol=0.01 if "limits" in options else 1e-8
        )


@pytest.mark.parametrize("options", [{}, SEPARATE])
def test_condensed_rows_give_the_same_memberships(options):
    fit = quick(
        "y ~ x + s(t) + dpm(1 + t | id)",
        DATA.assign(w=1.0 + DATA.index % 3),
        weights="w",
        **options,
    )
    condensed = replace(
        fit._posterior.first.model, condensed=condense_frame(fit._posterior.first.model)
    )
    asked = np.arange(0, 100, 9), np.arange(0, 24, 2), 1
    posteriors = [fit._posterior, with_outcome(fit, model=condensed)._posterior]
    from_rows, from_condensed = (left_out_memberships(each, *asked) for each in posteriors)
    np.testing.assert_allclose(from_condensed, from_rows, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("options", [{}, SEPARATE | {"subject_scales": True}])
def test_profiles_of_complete_rows_are_least_squares_lines_whatever_the_draw(options):
    data = designs.lines(0, 40).data
    fit = quick("y ~ dpm(1 + t | id)", data, **options)
    (found,) = profiles(fit._posterior, np.arange(3, 70, 9), np.arange(40))
    t, y = data["t"][:8].to_numpy(), data["y"].to_numpy().reshape(40, 8)
    lines = np.polynomial.polynomial.polyval(t, np.polynomial.polynomial.polyfit(t, y.T, 1))
    expected = spatial.distance.pdist(lines)
    for draw in range(2):
        distances = spatial.distance.pdist(found[:, draw, :2])
        np.testing.assert_allclose(distances / distances.mean(), expected / expected.mean(), 1e-4)


def joined(members, sd=1.0, min_size=8):
    """One draw whose clusters have these members on a line, and the variance sd²."""
    means, sizes = np.array([x.mean() for x in members]), np.array([len(x) for x in members])
    places = np.concatenate(members)
    logs = np.log(sizes) + stats.norm.logpdf(places[:, None], means, sd)
    clusters = DrawnClusters(
        n_clusters=np.array([len(members)], np.uint32),
        sizes=sizes.astype(np.uint32),
        probabilities=special.softmax(logs, axis=1),
        profiles=[places[:, None, None]],
        labels=np.arange(len(members), dtype=np.uint32).repeat(sizes)[None],
        weights=np.ones(len(places)),
    )
    classes, is_unusual, _ = _core.join_clusters(clusters, min_size, 1)
    return np.where(is_unusual, -1, classes.astype(int)).tolist()


def normal(mean, n):
    return stats.norm.ppf((np.arange(n) + 0.5) / n, mean)


def test_two_equal_normal_classes_are_distinct_from_about_3_2_standard_deviations():
    assert joined([normal(0, 2000), normal(3.05, 2000)]) == [0, 0]
    assert joined([normal(0, 2000), normal(3.35, 2000)]) == [0, 1]


def test_a_small_sample_needs_a_wider_gap():
    assert joined([normal(0, 25), normal(3.7, 25)]) == [0, 0]
    assert joined([normal(0, 25), normal(5.5, 25)]) == [0, 1]


def test_slices_that_hardly_overlap_are_one_class_and_a_true_gap_is_kept():
    slices = np.split(np.linspace(0, 36, 360), 6)
    assert joined(slices) == [0] * 6
    assert joined([*slices, np.linspace(42, 48, 60)]) == [0] * 6 + [1]


def test_a_gap_that_one_outcome_shows_in_all_subjects_divides_each_class_of_the_other():
    def n_classes(side_by_side):
        rng, labels = np.random.default_rng(0), np.arange(4, dtype=np.uint32).repeat(100)
        centres = np.array([[0, 0], [0, 3.7], [9, 0], [9, 3.7]])
        spread = [[rng.permutation(normal(0, 100)) for _ in range(2)] for _ in range(4)]
        places = centres[labels] + np.concatenate(spread, axis=1).T
        logs = stats.norm.logpdf(places[:, None], centres).sum(axis=2)
        clusters = DrawnClusters(
            n_clusters=np.array([4], np.uint32),
            sizes=np.full(4, 100, np.uint32),
            probabilities=special.softmax(logs, axis=1),
            profiles=np.split(places[:, None], side_by_side, axis=2),
            labels=labels[None],
            weights=np.ones(len(labels)),
        )
        return _core.join_clusters(clusters, 8, 1)[2].item()

    assert (n_classes(side_by_side=1), n_classes(side_by_side=2)) == (2, 4)


def test_a_small_cluster_between_two_classes_does_not_bridge_them():
    classes = joined([normal(0, 300), normal(3.6, 12), normal(7.2, 300)])
    assert classes[0] != classes[2]


def test_a_set_of_fewer_than_eight_is_unusual_only_if_it_lies_far_away():
    assert joined([normal(0, 100), normal(20, 7), normal(40, 8)]) == [0, -1, 1]
    assert joined([normal(0, 100), normal(4.5, 3)]) == [0, 0]


def test_a_chain_of_overlapping_clusters_is_one_class():
    members = [normal(0, 200), normal(1, 200), normal(3.5, 200), normal(20, 200)]
    assert joined(members) == [0, 0, 0, 1]


def test_clusters_that_do_not_fit_their_draws_are_refused():
    with pytest.raises(ValueError, match="do not fit the draws"):
        joined([normal(0, 10), normal(5, 10)], min_size=0)
