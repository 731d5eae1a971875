"""Solutions: one route to k classes, their table, and the number that is recommended."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import designs
import numpy as np
import pandas as pd
import populations
import pytest
import study_designs
from scipy import special, stats
from support import adjusted_rand, lines, normal_effects, quick, quiet, two_groups, words

import stickbreak as sb
from stickbreak._mixed.maximum.latent import folds

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
SHORT = {"chains": 2, "warmup": 30, "draws": 40, "seed": 1}
LINES = "y ~ dpm(1 + t | id)"
N = 300
# The first two classes overlap, and the third lies far from both.
TRUTH = np.repeat([0, 1, 2], [140, 100, 60])


@pytest.fixture(scope="module")
def data():
    effects = normal_effects(N, 0) * [0.4, 0.4] + np.array([[0, 0], [0, 0.8], [12, 0]])[TRUTH]
    x = np.random.default_rng(1).normal(TRUTH == 2)
    return lines(effects, 0, visits=4, sd=0.4).assign(x=lambda d: x[d["id"]])


@pytest.fixture(scope="module")
def fit(data):
    return quiet(LINES, data, chains=2, warmup=100, draws=100)


@pytest.fixture(scope="module")
def solutions(fit):
    return fit.solutions(k=range(1, 6))


def test_the_solutions_are_the_maxima_of_latent_classes(solutions, data):
    direct = sb.latent_classes(LINES, data, k=[1, 2, 3], seed=5)
    columns = ["loglik", "bic", "entropy", "smallest_share"]
    np.testing.assert_allclose(solutions.table[columns][:3], direct.table[columns], atol=1e-3)
    assert isinstance(solutions, sb.LatentClassFits)


def held_out_logs(data, k):
    """From a fit of its own to each four folds, by SciPy's normal density."""
    fold = folds.folds_of(N, 1)
    y = data["y"].to_numpy().reshape(N, 4)
    z = np.column_stack([np.ones(4), np.arange(4)])
    logs = np.zeros(N)
    for held in range(5):
        seen = data[fold[data["id"]] != held]
        value = sb.latent_classes(LINES, seen, k=k, seed=2).summary()["estimate"]
        sds = value[["sd(id: Intercept)", "sd(id: t)"]].to_numpy()
        cor = value["cor(id: Intercept, t)"]
        cov = z @ (np.outer(sds, sds) * [[1, cor], [cor, 1]]) @ z.T + value["sigma"] ** 2 * np.eye(
            4
        )
        by_class = []
        for name in [f"class {h}: " for h in range(k)] if k > 1 else [""]:
            mean = z @ value[[f"{name}Intercept", f"{name}t"]].to_numpy()
            density = stats.multivariate_normal(mean, cov).logpdf(y[fold == held])
            by_class.append(np.log(value.get(f"{name}share", 1)) + density)
        logs[fold == held] = special.logsumexp(by_class, axis=0)
    return logs


def test_the_held_out_density_is_that_of_fits_without_each_fold(solutions, data):
    gains = held_out_logs(data, 3) - held_out_logs(data, 1)
    row = solutions.table.loc[3]
    assert row["heldout"] == pytest.approx(gains.sum(), abs=0.05)
    assert row["heldout_se"] == pytest.approx(gains.std(ddof=1) * np.sqrt(N), rel=1e-3)
    assert solutions.table.loc[1, ["heldout", "stability"]].tolist() == [0, 1]


def test_the_rand_index_is_the_naive_one():
    first, second = np.random.default_rng(0).integers(3, size=(2, 200))
    second[:120] = first[:120]
    assert folds.adjusted_rand(first, second) == pytest.approx(adjusted_rand(first, second))


def test_overlapping_classes_are_recommended_but_not_called_distinct(fit, solutions):
    assert (fit.classes().k, solutions.recommended.k) == (2, 3)
    table = solutions.table
    assert table["distinct"].tolist() == [1, 2, 2, 2, 2]
    assert table.loc[3, "stability"] > 0.9 > table.loc[5, "stability"]
    best = fit.classes(k="best")
    assert best._source.standing.overlapping == [(0, 1)]
    assert best.labels.equals(solutions[3].classes().labels)
    assert adjusted_rand(best.labels, TRUTH) > 0.75
    assert best.k_probabilities.equals(fit.classes().k_probabilities)


@pytest.mark.slow
def test_the_print_gives_the_verdict_the_variation_and_then_the_description(data, tmp_path):
    fit = sb.trajectories(data, "y", "t", "id", transform=None, seed=1)
    fit.classes().summary()
    assert fit._solver.known_maxima is None
    order = [
        "2 distinct classes",
        "curves differ mostly in level",
        "a finer description by 3 classes. These classes overlap, and may be cuts of one: 0 and 1",
    ]
    assert sorted(order, key=words(fit).index) == order
    assert len(fit._solver.maxima._solutions) == 5
    fit.report(path := tmp_path / "report.html")
    order = ["found 2 distinct classes", "A description by 3 classes", "differed mostly in level"]
    assert sorted(order, key=words(path.read_text("utf-8")).index) == order


def test_both_routes_give_one_solution_with_all_that_follows_it(data, tmp_path):
    options = {"transform": None, **SHORT}
    left_open = sb.trajectories(data, "y", "t", "id", **options)
    with_k = sb.trajectories(data, "y", "t", "id", k=3, **options)
    for fit, k in ((left_open, 3), (with_k, None)):
        classes = fit.classes(k)
        pd.testing.assert_frame_equal(classes.summary(), left_open.classes(3).summary())
        pd.testing.assert_frame_equal(classes.classify(data), classes.probabilities)
        analyses = [classes.predictors("x", data), classes.outcome("x ~ 1", data)]
        assert analyses[0].summary().loc[(2, "x"), "lower"] > 0
        fit.report(path := tmp_path / f"{k}.html", include=analyses)
        page = words(re.sub("<[^>]*>", " ", path.read_text("utf-8")))
        assert f"Class 2 {(classes.labels == 2).sum()} " in page
    # The chains have started from the solution, and stay there.
    assert adjusted_rand(with_k.clusters().labels, classes.labels) > 0.8


def test_chains_start_from_the_maximum_only_if_asked(data):
    run = {"process": sb.processes.Finite(3), "warmup": 0, "draws": 4, "chains": 1}
    started = quiet(LINES, data, start="maximum", **run)
    first = started._posterior.partitions.labels[0]
    assert adjusted_rand(first, started.classes(k=3).labels) > 0.8
    assert (quiet(LINES, data, **run)._posterior.partitions.labels[0] != first).any()
    with pytest.raises(sb.InputError, match=r"start='maximum' needs process"):
        quick(LINES, data, start="maximum")


def test_a_loaded_fit_and_an_executor_give_the_same_solutions(fit, solutions, tmp_path):
    fit.save(tmp_path / "fit.zip")
    with ThreadPoolExecutor(2) as pool:
        again = sb.load(tmp_path / "fit.zip").solutions(k=range(1, 6), executor=pool)
    pd.testing.assert_frame_equal(again.table, solutions.table)
    solutions.save(tmp_path / "solutions.zip")
    assert str(sb.load(tmp_path / "solutions.zip")) == str(solutions)


def test_the_figure_has_each_solutions_curves(solutions):
    *panels, last = solutions.plot().axes
    assert [len(ax.lines) for ax in panels] == [1, 2, 3, 4, 5]
    assert panels[2].get_title() == "k = 3, recommended"
    x, y = panels[2].lines[2].get_data()
    np.testing.assert_allclose(y, solutions[3].classes().curves(x).loc[2, "mean"])
    assert list(last.containers[0][0].get_ydata()) == solutions.table["heldout"].tolist()


def test_classes_get_spreads_of_their_own_only_where_the_data_show_them(data):
    options = {"covariance": "separate", "sigma": "separate"}
    assert quick(LINES, data, **options).solutions(k=3).table.loc[3, "spreads"] == "shared"
    noise = np.random.default_rng(3).normal(0, 1.5, len(data)) * (TRUTH[data["id"]] == 2)
    noisy = data.assign(y=data["y"] + noise)
    solution = quick(LINES, noisy, **options).solutions(k=3)
    assert solution.table.loc[3, "spreads"] == "own"
    direct = sb.latent_classes(LINES, noisy, k=3, seed=4, **options)
    assert solution[3].loglik == pytest.approx(direct.loglik, abs=1e-3)


def test_the_distance_of_two_curves_is_mahalanobiss(solutions):
    value = solutions[3].summary()["estimate"]
    z = np.column_stack([np.ones(4), np.arange(4)])
    sds, cor = value[["sd(id: Intercept)", "sd(id: t)"]].to_numpy(), value["cor(id: Intercept, t)"]
    cov = z @ (np.outer(sds, sds) * [[1, cor], [cor, 1]]) @ z.T + value["sigma"] ** 2 * np.eye(4)
    gap = z @ [value[f"class 0: {name}"] - value[f"class 1: {name}"] for name in ("Intercept", "t")]
    distances = solutions[3]._source.estimate.curve_distances
    assert distances[0, 1] == pytest.approx(np.sqrt(gap @ np.linalg.solve(cov, gap)), rel=1e-4)


def test_a_gradual_difference_in_noise_is_no_reason_for_more_classes():
    effects = normal_effects(400, 2)
    sds = np.exp(np.random.default_rng(2).normal(0, 0.5, 400)).repeat(6)
    solutions = quick(LINES, lines(effects, 2, sd=sds), sigma="separate").solutions(k=[1, 2])
    row = solutions.table.loc[2]
    assert row["heldout"] > 3 * row["heldout_se"]
    assert solutions.recommended.k == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["normal", "outliers", "own_curves"])
def test_one_population_is_described_by_one_class(name):
    data = populations.draw(name, 1, 200).data
    fit = sb.trajectories(data, "y", "t", "id", covariates=["x"], slips="keep", **SHORT)
    assert fit.classes(k="best").k == 1
    assert "One class is the recommended description" in words(fit)


@pytest.mark.parametrize(
    "options",
    [{"errors": sb.errors.AR1("t", by="id")}, {"priors": {"sigma2": 4.0}}],
    ids=["errors", "priors"],
)
def test_k_classes_are_sampled_where_a_maximum_would_not_be_the_users_model(options):
    fit = quick(LINES, two_groups(), **options)
    classes = fit.classes(k=2)
    assert classes.summary()["size"].tolist() == [40, 20]
    assert "credible intervals" in words(classes)
    if "priors" in options:
        np.testing.assert_allclose(classes.summary()["sigma"], 2)
    else:
        with pytest.raises(sb.InputError, match="with correlated or unequal errors is not max"):
            fit.solutions()


def test_group_based_trajectories_need_k_and_claim_nothing(data, tmp_path):
    with pytest.raises(sb.InputError, match="random_effects=False needs k"):
        sb.trajectories(data, "y", "t", "id", random_effects=False)
    fit = sb.trajectories(data, "y", "t", "id", k=3, random_effects=False, transform=None, **SHORT)
    direct = sb.latent_classes(fit.formula, data, k=3, seed=3).classes()
    assert fit.formula == "y ~ dp(1 + t + I(t ** 2) + I(t ** 3) | id)"
    assert fit.classes().labels.equals(direct.labels)
    assert fit.classes().verdict == "not tested"
    assert fit.solutions(k=[2, 3]).table["distinct"].tolist() == [1, 1]
    fit.report(path := tmp_path / "report.html")
    for text in (words(fit), words(path.read_text("utf-8"))):
        assert "not claimed to be distinct" in text
        assert "distinct classes" not in text


def test_numbers_that_a_small_study_cannot_bear_are_left_out():
    with warnings.catch_warnings(action="ignore"):
        fit = quick(LINES, lines(normal_effects(5, 0), 0, visits=3))
        assert fit.solutions().table.index.tolist() == [1, 2, 3]
    with pytest.raises(sb.InputError, match="The choices are 'best'"):
        fit.classes(k="bic")


@pytest.mark.slow
def test_a_large_study_is_searched_on_a_sample_and_reaches_the_same_maximum():
    truth = np.arange(6000) % 50 // 20
    effects = normal_effects(6000, 0) * 0.4 + np.array([[0, 0], [0, 1], [3, 0]])[truth]
    data = lines(effects, 0, visits=4, sd=0.5)
    on_all = sb.latent_classes(LINES, data, k=3, starts=12, seed=1)
    assert sb.latent_classes(LINES, data, k=3, seed=1).loglik == pytest.approx(on_all.loglik)


def test_student_errors_beside_subjects_curves_are_refused_and_their_solutions_have_scales():
    data = lines(normal_effects(40, 0), 0, visits=8)
    formula = "y ~ dp(s(t) | id) + (s(t) | id)"
    with pytest.raises(sb.InputError, match="subject_scales=True"):
        sb.latent_classes(formula, data, k=1, family="student")
    solution = quick(formula, data, family="student").solutions(k=1)[1]
    direct = sb.latent_classes(formula, data, k=1, subject_scales=True)
    assert solution.loglik == pytest.approx(direct.loglik)


@pytest.mark.slow
def test_sigma_does_not_collapse_where_curves_could_pass_through_every_row():
    data = designs.den_teuling(10, 2, 0.2, 500).data
    options = {"covariance": "separate", "sigma": "separate", "subject_curves": "learnt"}
    formula = "y ~ dp(s(t) | id) + (s(t) | id)"
    fits = sb.latent_classes(formula, data, k=[1, 2], seed=10, subject_scales=True, **options)
    one, two = (fit.classes().summary()["sigma"].min() for fit in fits)
    # Without the penalty, a class of ten subjects takes the ratio below a thousandth.
    assert two / one > 0.05


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:left out .* off by a large factor")
@pytest.mark.parametrize(("name", "seed"), [("varied_noise", 105), ("outliers", 102)])
def test_two_mean_curves_do_not_stand_in_for_quiet_and_noisy_subjects(name, seed):
    data = populations.draw(name, seed, 500).data
    fit = sb.trajectories(data, "y", "t", "id", covariates=["x"], seed=seed)
    assert fit.classes(k="best").k == 1


@pytest.mark.parametrize("seed", range(6))
def test_scales_that_normal_subjects_do_not_need_leave_the_errors_alone(seed):
    data = study_designs.trial(seed, 0.0, n=300, gap=6)
    plain, scaled = (
        sb.latent_classes(study_designs.LINES, data, k=2, subject_scales=has, seed=1).summary()
        for has in (False, True)
    )
    np.testing.assert_allclose(scaled["se"][:4], plain["se"][:4], rtol=0.05)
