"""How subjects differ by degree: components, centiles, and what the scores relate to."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import lines, normal_effects, quick, quiet, two_groups, words

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
RUN = {"chains": 1, "warmup": 50, "draws": 200}
T = np.arange(5.0)
# Orthogonal over the visits, so they are the principal components.
LEVEL = np.full(5, 2.0)
TREND = (T - 2) / np.sqrt(2)
SIGMA = 2.0
LINES = "y ~ t + (1 + t | id)"


def study(n, seed, shift=0.5):
    """A predictor x shifts the level's score, and z follows both true scores and x."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    scores = rng.normal(size=(n, 2))
    scores[:, 0] = shift * x + np.sqrt(1 - shift**2) * scores[:, 0]
    y = 10 + T + scores @ [LEVEL, TREND] + rng.normal(0, SIGMA, (n, 5))
    z = scores @ [1.0, -1.0] + 0.5 * x + rng.normal(size=n)
    subjects = pd.DataFrame({"id": np.arange(n), "x": x, "z": z})
    visits = pd.DataFrame({"id": np.arange(n).repeat(5), "t": np.tile(T, n), "y": y.ravel()})
    return visits, subjects, scores


@pytest.fixture(scope="module")
def large():
    visits, subjects, scores = study(4000, 0)
    return quiet(LINES, visits, **RUN).variation(), subjects, scores


def test_the_components_and_their_shares_are_recovered(large):
    variation, _, scores = large
    summary = variation.summary(0.999)
    assert summary["name"].tolist() == ["level", "trend"]
    assert (summary["share_lower"] < [0.8, 0.2]).all()
    assert (summary["share_upper"] > [0.8, 0.2]).all()
    assert (summary["share_upper"] - summary["share_lower"]).max() < 0.08
    np.testing.assert_allclose(variation.curves(T).T, [LEVEL, TREND], atol=0.15)
    # Five rows measure each score with an error variance of σ² / 5.
    reliabilities = np.array([4, 1]) / (np.array([4, 1]) + SIGMA**2 / 5)
    np.testing.assert_allclose(summary["reliability"], reliabilities, atol=0.04)
    correlations = [np.corrcoef(variation.scores.iloc[:, j], scores[:, j])[0, 1] for j in (0, 1)]
    np.testing.assert_allclose(correlations, np.sqrt(reliabilities), atol=0.03)


def test_the_centiles_are_those_of_the_normal_population(large):
    levels = [0.03, 0.5, 0.9]
    sds = np.sqrt(LEVEL**2 + TREND**2 + SIGMA**2)
    expected = (10 + T)[:, None] + np.outer(sds, stats.norm.ppf(levels))
    np.testing.assert_allclose(large[0].centiles(T, levels), expected, atol=0.25)
    with pytest.raises(sb.InputError, match=r"pass 0\.05"):
        large[0].centiles(levels=[5, 50])


@pytest.mark.slow
def test_held_out_rows_of_a_skewed_outcome_in_two_classes_fall_below_each_centile_as_it_says():
    def draw(n, seed):
        rng = np.random.default_rng(seed)
        effects = normal_effects(n, seed) * [0.2, 0.1] + np.outer(rng.random(n) < 0.3, [1.5, -0.2])
        data = lines(effects, seed, sd=0.25).assign(x=lambda d: rng.integers(2, size=n)[d["id"]])
        return data.assign(y=np.exp(data["y"] + 0.5 * data["x"]))

    levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    fit = sb.trajectories(draw(1000, 1), "y", "t", "id", covariates=["x"], **RUN, seed=1)
    new = draw(20_000, 2)
    centiles = fit.variation().centiles(range(6), levels).loc[new["t"]].to_numpy()
    below = (new[["y"]].to_numpy() < centiles).mean(axis=0)
    # The error is mostly that of the 1,000 fitted subjects.
    assert (abs(below - levels) < 3 * np.sqrt(levels * (1 - levels) / 1000)).all()


def test_measurement_error_does_not_weaken_the_effects(large):
    variation, subjects, _ = large
    later = variation.outcome("z ~ x", subjects).summary()
    assert (abs(later["estimate"] - [1, -1, 0.5]) < 3.5 * later["se"]).all()
    who = variation.predictors("x", subjects).summary()
    assert (abs(who["estimate"] - [0.5, 0]) < 3.5 * who["se"]).all()
    naive = np.polyfit(subjects["x"], variation.scores["PC1"], 1)[0]
    assert naive < 0.5 - 4 * who["se"].iloc[0]


@pytest.mark.slow
def test_the_intervals_of_the_effects_cover():
    truth = np.array([1, -1, 0.5, 0.5, 0])
    tables = []
    for seed in range(200):
        visits, subjects, _ = study(400, seed)
        variation = quiet(LINES, visits, **RUN).variation()
        results = [variation.outcome("z ~ x", subjects), variation.predictors("x", subjects)]
        tables.append(np.vstack([result.summary() for result in results]))
    estimates, _, lower, upper = np.moveaxis(tables, 2, 0)
    assert (abs(estimates.mean(axis=0) - truth) < 3.5 * estimates.std(axis=0) / np.sqrt(200)).all()
    coverage = ((lower < truth) & (truth < upper)).mean(axis=0)
    assert (abs(coverage - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 200)).all()


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_scores_without_error_give_the_glm_of_the_true_scores(family):
    rng = np.random.default_rng(0)
    levels = rng.normal(size=300)
    levels = (levels - levels.mean()) / levels.std()
    visits = lines(np.column_stack([levels, 0 * levels]), 0, sd=1e-3)
    z = rng.poisson(np.exp(0.3 * levels)) if family == "poisson" else rng.logistic(levels) > 0
    subjects = pd.DataFrame({"id": range(300), "level": levels, "x": rng.normal(size=300), "z": z})
    subjects["z"] += 0.0 if family != "gaussian" else rng.normal(size=300)
    variation = quick("y ~ t + (1 | id)", visits).variation()
    ours = variation.outcome("z ~ x", subjects, family=family).summary()
    theirs = sb.glm("z ~ level + x", subjects, family=family, covariance="hc0").summary()[1:]
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], atol=2e-3)
    # Ours also has the error of the scores' standard deviation, which is about 1 / √(2n).
    expected = np.hypot(theirs["se"], theirs["estimate"] * [1, 0] / np.sqrt(600))
    np.testing.assert_allclose(ours["se"], expected, rtol=0.05)


def test_a_hazard_ratio_is_recovered(large):
    variation, subjects, scores = large
    times = np.random.default_rng(1).exponential(np.exp(-0.4 * scores[:, 0]))
    subjects = subjects.assign(time=times.clip(max=1), died=times < 1)
    row = variation.outcome("Surv(time, died) ~ 1", subjects).summary().loc["PC1"]
    assert abs(row["estimate"] - 0.4) < 3 * row["se"] < 0.08


def test_held_out_subjects_say_whether_classes_or_scores_predict_better():
    rng = np.random.default_rng(0)
    is_high = np.arange(400) % 2
    levels = rng.normal(8 * is_high, 1)
    visits = lines(np.column_stack([levels, 0 * levels]), 0, sd=0.5)
    noise = rng.normal(0, 0.5, 400)
    subjects = pd.DataFrame({"id": range(400), "of_class": 3 * is_high + noise})
    subjects["of_level"] = levels + noise
    variation = quick("y ~ t + dpm(1 | id)", visits).variation()
    of_class, of_level = (variation.outcome(name, subjects) for name in ("of_class", "of_level"))
    assert (of_class.better, of_level.better) == ("classes", "scores")
    # Two normal densities differ by the log of the ratio of their standard deviations.
    expected = 400 * np.log(subjects["of_class"].std() / noise.std())
    assert of_class.comparison.loc["classes", "heldout"] == pytest.approx(expected, rel=0.05)


def test_a_difference_in_timing_is_named_and_drawn_as_a_spurt():
    rng = np.random.default_rng(0)
    t = np.arange(13.0)
    delays = rng.normal(0, 0.8, (150, 1))
    y = (
        6 * special.expit(t - 6 - delays)
        + rng.normal(0, 0.15, (150, 1))
        + rng.normal(0, 0.1, (150, 13))
    )
    visits = pd.DataFrame({"id": np.arange(150).repeat(13), "t": np.tile(t, 150), "y": y.ravel()})
    variation = quick("y ~ s(t) + (s(t) | id)", visits, subject_curves="learnt").variation()
    assert variation.summary().loc["PC1", "name"] == "timing"
    assert np.corrcoef(variation.scores["PC1"], delays[:, 0])[0, 1] > 0.95
    late, _, early = variation.plot().axes[1].lines
    peaks = [line.get_xdata()[line.get_ydata().argmax()] for line in (early, late)]
    assert peaks[0] < 5.3 < 6.7 < peaks[1]


def test_the_figure_of_a_continuum_has_centiles_and_components():
    fit = quick("y ~ dpm(1 + t | id)", lines(normal_effects(80, 0), 0))
    for figure in (fit.classes().plot(), fit.plot()):
        top, *below = figure.axes
        assert top.get_legend().get_title().get_text() == "centiles"
        assert [ax.get_title()[:3] for ax in below] == ["PC1", "PC2"]
    assert len(fit.classes().plot(panels=False).axes) == 1
    assert len(quick("y ~ dpm(1 + t | id)", two_groups()).plot().axes) == 1


FAMILIES = {
    "binomial": lambda rng, eta: rng.logistic(eta) > 0,
    "poisson": lambda rng, eta: rng.poisson(np.exp(eta)),
    "negative_binomial": lambda rng, eta: rng.negative_binomial(5, 5 / (5 + np.exp(eta))),
    "zero_inflated_poisson": lambda rng, eta: (
        rng.poisson(np.exp(eta)) * (rng.random(len(eta)) > 0.2)
    ),
    "gamma": lambda rng, eta: rng.gamma(5, np.exp(eta) / 5),
    "student": lambda rng, eta: eta + rng.standard_t(4, len(eta)),
    "ordinal": lambda rng, eta: np.digitize(rng.normal(eta), [0, 1, 2]),
}


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_has_components_and_centiles_on_its_own_scale(family):
    rng = np.random.default_rng(0)
    levels = rng.normal(size=300)
    data = lines(np.column_stack([0.5 + levels, np.full(300, 0.1)]), 0, visits=8, sd=0)
    data["y"] = FAMILIES[family](rng, data["y"].to_numpy()) + 0
    variation = quick("y ~ t + (1 | id)", data, family=family).variation()
    assert np.corrcoef(variation.scores["PC1"], levels)[0, 1] > 0.7
    np.testing.assert_allclose(variation.curves([3])["PC1"], 1, atol=0.25)
    (upper,) = variation.centiles([3], [0.8]).to_numpy().ravel()
    eta = 0.8 + stats.norm.ppf(0.8)
    if family == "binomial":
        assert upper == pytest.approx(special.expit(eta), abs=0.05)
    elif family == "ordinal":
        assert upper == pytest.approx(stats.norm.cdf(eta - np.arange(3)).sum(), abs=0.2)
    else:
        seen = data.loc[data["t"].between(2, 4), "y"]
        assert (seen < upper).mean() - 0.05 < 0.8 < (seen <= upper).mean() + 0.05
    assert len(variation.plot().axes) == 2


def test_several_outcomes_weigh_equally_whatever_their_units():
    data = two_groups(90)
    noise = np.random.default_rng(1).normal(0, 0.5, len(data))
    data["w"] = 1000 * (noise - 5.0 * (data["id"] >= 60))
    fit = quick(["y ~ t + dpm(1 | id)", "w ~ t + dpm(1 | id)"], data)
    variation = fit.variation()
    row = variation.summary().loc["PC1"]
    assert row["share"] > 0.9
    assert sorted(row["name"].split(" against ")) == ["level of w", "level of y"]
    assert variation.centiles([0, 1]).index.tolist() == [("y", 0), ("y", 1), ("w", 0), ("w", 1)]
    assert len(variation.plot().axes) == 2 * len(variation.plot(outcome="w").axes)


def test_results_are_saved_and_reported(tmp_path):
    visits, subjects, _ = study(100, 1)
    fit = sb.trajectories(visits, "y", "t", "id", **RUN, seed=1)
    variation = fit.variation()
    results = [variation.predictors("x", subjects), variation.outcome("z ~ x", subjects)]
    for result in (variation, *results):
        result.save(path := tmp_path / "result.zip")
        assert str(sb.load(path)) == str(result)
    fit.report(path := tmp_path / "report.html", include=results)
    assert "association of the score on PC1 (level) with x" in words(path.read_text("utf-8"))
    with pytest.raises(sb.InputError, match="needs a random-effects term"):
        quick("y ~ t", visits).variation()


def test_centiles_beyond_all_the_data_neither_get_a_figure_nor_dwarf_the_paths():
    pbc = sb.datasets.load("pbc")
    formula = "bilirubin ~ years + (1 + years | patient)"
    variation = quiet(formula, pbc, transform="log", **RUN).variation()
    most = pbc["bilirubin"].max()
    assert variation.centiles([10], [0.95]).to_numpy().item() > 2 * most
    assert f"and over {most:.0f} at" in words(variation)
    assert most < variation.plot().axes[0].get_ylim()[1] < 1.2 * most


def test_the_centiles_are_also_quoted_where_a_passing_rise_spreads_them():
    rng = np.random.default_rng(0)
    rates = np.outer(rng.lognormal(0, 0.5, 200), [0.01, 1, 8, 1, 0.01])
    visits = pd.DataFrame({"id": np.arange(200).repeat(5), "t": np.tile(T, 200)})
    visits["y"] = rng.poisson(rates).ravel()
    fit = quiet("y ~ t + I(t^2) + (1 | id)", visits, family="poisson", **RUN)
    assert " at t 2, and 0 and 0 at t 4." in words(fit.variation())
