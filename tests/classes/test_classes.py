"""The members of ``Classes``, and its figure."""

from dataclasses import replace

import numpy as np
import pandas as pd
import populations
import pytest
from matplotlib import pyplot
from scipy import special, stats
from support import (
    lines,
    normal_effects,
    partition_of,
    quick,
    quiet,
    rising_and_falling,
    two_groups,
    words,
)

import stickbreak as sb
from stickbreak._classes.sampled.partition import KSource

SHORT = {"warmup": 100, "draws": 100}


@pytest.fixture(scope="module")
def drawn():
    return populations.draw("overlapping", 3, 400)


@pytest.fixture(scope="module")
def fit(drawn):
    return quiet("y ~ x + dpm(1 + t | id)", drawn.data, **SHORT)


def thick_lines(ax):
    return [line for line in ax.lines if line.get_linewidth() > 2]


def test_the_measures_of_classification_follow_their_definitions(fit):
    classes = fit.classes()
    p = classes.probabilities
    labels = classes.labels
    table = classes.summary()
    assert (p.idxmax(axis=1) == labels).all()
    assert table["size"].tolist() == labels.value_counts().tolist()
    assert classes.entropy == pytest.approx(1 - stats.entropy(p, base=2, axis=1).mean())
    assert 0.6 < classes.entropy < 0.95
    means = np.array([p[labels == h].mean() for h in range(2)])
    np.testing.assert_allclose(classes.classification_table(), means)
    np.testing.assert_allclose(table["average_probability"], means.diagonal())
    odds = np.exp(special.logit(means.diagonal()) - special.logit(table["share"]))
    np.testing.assert_allclose(table["odds_correct"], odds)
    assert classes.k_probabilities.sum() == pytest.approx(1)


def test_shares_spreads_and_curves_are_those_of_the_truth(fit, drawn):
    classes = fit.classes()
    kinds = populations.GROUPS["overlapping"]
    table = classes.summary(0.999)
    bands = classes.curves([0, 5, 10], prob=0.999)
    assert (table["share_lower"] < [0.6, 0.4]).all()
    assert (table["share_upper"] > [0.6, 0.4]).all()
    np.testing.assert_allclose(table["sigma"], 0.5, atol=0.03)
    np.testing.assert_allclose(table["spread"], np.sqrt(0.5**2 + 0.25**2 * 0.43), atol=0.08)
    true = np.concatenate([kind.curve(np.array([0, 5, 10])) for kind in kinds])
    assert (abs(bands["mean"] - true - 0.3 * drawn.data["x"].mean()) < 3.5 * bands["sd"]).all()
    # A mean of 240 and of 160 subjects whose levels have an sd of 0.5 is no surer than this.
    assert (bands.xs(5, level="t")["sd"] > 0.8 * 0.5 / np.sqrt([240, 160])).all()


@pytest.mark.slow(quick_every=4)
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("binary", {"family": "binomial"}),
        ("counts", {"family": "poisson"}),
        ("floor_and_ceiling", {"limits": (0, 3), "sigma": "separate"}),
        ("ordinal", {"family": "ordinal"}),
    ],
)
def test_a_curve_is_the_mean_response_of_new_subjects(name, options):
    data = populations.draw(name, 0, 150).data
    fit = quiet("y ~ dpm(1 + t | id)", data, chains=2, warmup=20, draws=150, **options)
    new = pd.DataFrame({"id": np.repeat(-1 - np.arange(100), 2), "t": np.tile([1.0, 9.0], 100)})
    draws = fit.predict_draws(new).reshape(-1, 2)
    ours = fit.classes(k=1).curves([1, 9])["mean"]
    assert (abs(ours - draws.mean(axis=0)) < 5 * draws.std(axis=0) / np.sqrt(len(draws))).all()


def test_new_subjects_are_classified_as_the_fitted_ones_are(fit, drawn):
    classes = fit.classes()
    again = classes.classify(drawn.data[drawn.data["id"] < 60])
    assert again.columns.equals(classes.probabilities.columns)
    np.testing.assert_allclose(again, classes.probabilities[:60], atol=4 * 0.5 / np.sqrt(400))
    stranger = pd.DataFrame(
        {"id": "odd", "t": np.arange(8.0), "x": 0.0, "y": 4 - 0.6 * np.arange(8)}
    )
    with pytest.warns(sb.StickbreakWarning) as caught:
        classes.classify(stranger)
    assert any("'odd' is probably in none of the classes" in str(each.message) for each in caught)


def test_k_cuts_a_continuum_and_says_that_the_classes_overlap():
    effects = normal_effects(400, 0)
    effects[:, 0] = np.random.default_rng(0).gamma(1.5, 2, 400)
    fit = quiet("y ~ dpm(1 + t | id)", lines(effects, 0), **SHORT)
    two = fit.classes(k=2)
    assert (two.k, two.verdict) == (2, "continuum")
    assert two._source.standing.overlapping == [(0, 1)]
    assert two.summary()["size"].min() >= 20
    low, high = np.sort(pd.Series(effects[:, 0]).groupby(two.labels.to_numpy()).mean()[[0, 1]])
    assert high - low > 3
    assert "overlapping" in two.plot().axes[0].get_legend().get_title().get_text()


def test_the_verdicts_own_k_gives_the_same_classes_and_a_bad_one_is_refused(fit):
    assert fit.classes(k=2).labels.equals(fit.classes().labels)
    assert (fit.classes(k=1).labels == 0).all()
    with pytest.raises(sb.InputError, match="k must be a whole number"):
        fit.classes(k=0)
    with pytest.raises(sb.InputError, match="no clusters"):
        quick("y ~ t + (1 | id)", two_groups()).classes()


def test_under_finite_nothing_is_joined_and_overlaps_are_named():
    effects = normal_effects(300, 0) * [0.3, 0.3]
    effects[:120, 0] += 1.6
    effects[240:, 0] += 12
    process = sb.processes.Finite(3)
    classes = quiet(
        "y ~ dpm(1 + t | id)", lines(effects, 0, sd=0.7), process=process, **SHORT
    ).classes()
    assert (classes.k, classes.k_probabilities.idxmax()) == (3, 2)
    assert partition_of(classes).k_source is KSource.FINITE
    assert partition_of(classes).overlapping == [(0, 1)]


def test_under_finite_a_tiny_far_class_is_not_said_to_overlap():
    effects = normal_effects(100, 0)
    effects[:4] += [30, 0]
    fit = quiet("y ~ dpm(1 + t | id)", lines(effects, 0), process=sb.processes.Finite(2), **SHORT)
    assert fit.classes().summary()["size"].tolist() == [96, 4]
    assert partition_of(fit.classes()).overlapping == []
    assert not partition_of(fit.classes()).verdict.is_unreliable


def test_a_model_without_time_describes_its_classes_by_their_effects():
    fit = quiet("y ~ C(t) + dpm(1 | id)", two_groups(), **SHORT)
    assert "Departures from the average subject" in str(fit)
    assert fit.classes().summary()["size"].tolist() == [40, 20]


def test_classes_are_saved_with_all_that_they_do(fit, drawn, tmp_path):
    fit.classes().save(tmp_path / "classes.zip")
    loaded = sb.load(tmp_path / "classes.zip")
    new = drawn.data[:8]
    assert str(loaded) == str(fit.classes())
    assert loaded.classify(new).equals(fit.classes().classify(new))


def test_clusters_offers_to_leave_out_k_and_loss_only_if_they_were_given(grouped_fit):
    for asked, is_offered in (({}, False), ({"k": 2}, True)):
        clusters = grouped_fit.clusters(**asked)
        astray = replace(clusters, _probabilities=1 - clusters._probabilities)
        assert "do not follow this partition" in words(astray)
        assert ("Leave out k and loss" in words(astray)) == is_offered


def test_the_figure_has_shares_styles_and_curves_that_end_with_their_visits():
    effects = normal_effects(90, 0) * [0.3, 0.3]
    effects[60:] += [12, 3]
    effects[0] -= [25, 0]
    data = lines(effects, 0).query("id < 60 or t < 4")
    classes = quiet("y ~ dpm(1 + t | id)", data, **SHORT).classes()
    (ax,) = classes.plot().axes
    shares = classes.summary()["share"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        f"Class 0: {shares[0]:.0%} (n = 59)",
        f"Class 1: {shares[1]:.0%} (n = 30)",
        "Unusual (n = 1)",
    ]
    first, second = thick_lines(ax)
    assert (first.get_xdata().max(), second.get_xdata().max()) == (5, 3)
    assert first.get_linestyle() != second.get_linestyle()
    low, high = data["y"].min(), data["y"].max()
    np.testing.assert_allclose(
        ax.get_ylim(), np.array([low, high]) + np.array([-1, 1]) * 0.05 * (high - low)
    )
    assert [len(thick_lines(each)) for each in classes.plot(panels=True).axes] == [1, 1, 0]
    figure, own = pyplot.subplots()
    assert classes.plot(ax=own) is figure


def test_a_yes_no_outcome_shows_observed_shares():
    data = rising_and_falling("binomial", 200)
    classes = quiet("y ~ dpm(1 + t | id)", data, family="binomial", warmup=50, draws=30).classes()
    (ax,) = classes.plot().axes
    points = [line for line in ax.lines if line.get_linestyle() == "None"]
    assert len(points) + len(thick_lines(ax)) == len(ax.lines) == 4
    weights = classes.probabilities
    visits = data.pivot(index="id", columns="t", values="y")
    observed = (visits.T @ weights / weights.sum()).T
    np.testing.assert_allclose([line.get_ydata() for line in points], observed)
