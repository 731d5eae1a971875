from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from support import trials

import stickbreak as sb

MODELS = ["normal", "profile", "binomial", "poisson"]
BLOCKERS = sb.datasets.load("betablocker")


@pytest.mark.parametrize("copies", [1, 7])
@pytest.mark.parametrize("model", MODELS)
def test_one_centre_or_identical_ones_give_their_own_ratio(model, copies):
    fit = sb.meta(trials([[10, 100, 40, 200]] * copies), model=model)
    assert fit.support[["risk_ratio", "weight"]].to_numpy().tolist() == [pytest.approx([0.5, 1])]
    np.testing.assert_allclose(fit.pooled[["risk_ratio", "i2_percent"]], [[0.5, 0]] * 3)
    assert "nan" not in str(fit)


def test_a_trial_without_events_is_corrected_and_named_or_else_says_nothing():
    rows = [[10, 100, 20, 100], [30, 90, 20, 100], [0, 50, 0, 50]]
    assert "0.5 is added to each cell of centre 2" in str(sb.meta(trials(rows), correction=0.5))
    with_it, without = (sb.meta(trials(chosen)) for chosen in (rows, rows[:2]))
    pd.testing.assert_frame_equal(with_it.support, without.support, rtol=1e-6)
    np.testing.assert_allclose(
        with_it.classify().loc[2, [0, 1]], without.support["weight"], rtol=1e-6
    )


@pytest.mark.parametrize("model", MODELS[1:])
def test_without_a_correction_a_point_can_lie_on_the_boundary(model):
    with pytest.warns(sb.DataWarning, match="on the boundary"):
        fit = sb.meta(
            trials([[0, 900, 90, 900], [90, 900, 90, 900], [90, 900, 0, 900]]),
            model=model,
        )
    np.testing.assert_allclose(
        fit.support[["risk_ratio", "weight"]], [[0, 1 / 3], [1, 1 / 3], [np.inf, 1 / 3]], atol=1e-6
    )
    np.testing.assert_allclose(fit.classify()["risk_ratio"], [0, 1, np.inf], atol=1e-6)
    with pytest.warns(sb.DataWarning, match="too narrow"):
        intervals = fit.bootstrap(20, seed=1).summary()
    assert not intervals.isna().any(axis=None)
    open_ones = intervals.loc[["risk_ratio[0]", "risk_ratio[2]", "mean"], ["lower", "upper"]]
    assert open_ones.to_numpy().tolist() == [[0, np.inf]] * 3
    for plot in (fit.plot_gradient, fit.plot_forest, fit.plot_labbe):
        plot().canvas.draw()


def test_other_frames_names_and_orders_give_the_same_fit():
    expected = sb.meta(BLOCKERS)
    renamed = BLOCKERS[::-1].rename(columns={"events_treated": "deaths", "centre": "site"})
    fit = sb.meta(pl.DataFrame(renamed.to_dict("list")), events_treated="deaths", centre="site")
    np.testing.assert_allclose(
        fit.classify().loc[BLOCKERS["centre"]], expected.classify(), atol=1e-6
    )
    with pytest.warns(sb.DataWarning, match="left out 1 of 22"):
        assert (
            sb.meta(
                BLOCKERS.assign(n_control=BLOCKERS["n_control"].mask(BLOCKERS.index == 3))
            ).n_dropped
            == 1
        )


def test_doubtful_fits_warn():
    with pytest.warns(sb.DataWarning, match="2 components, not 4"):
        sb.meta(BLOCKERS, components=4)
    with pytest.warns(sb.ConvergenceWarning, match="before it converged"):
        sb.meta(BLOCKERS, components=2, algorithm="em", max_iterations=3)
    with pytest.warns(sb.ConvergenceWarning, match="merged or vanished"):
        sb.meta(BLOCKERS, algorithm="em", start=[0.8, 0.8])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            [[1, 9, 2, 9], [12, 9, 2, 9]],
            {},
            "'events_treated' exceeds 'n_treated' in centre 1, first with 12",
        ),
        ([[1, 9, -2, 9]], {}, "'events_control' must hold counts"),
        ([[1.5, 9, 2, 9]], {}, "first with 1.5"),
        ([[1, 9, 0, 0]], {}, "nobody in it: column 'n_control' is 0 in centre 0"),
        ([[0, 9, 0, 9]], {}, "no centre has an event"),
        ([[1, "n/a", 0, 9]], {}, "'n_treated'"),
        ([], {}, "no rows"),
        (
            [[1, 9, 0, 9]],
            {"model": "normal", "correction": 0},
            "centre 0 has no finite log risk ratio",
        ),
        ([[1, 9, 2, 9]], {"correction": -1}, "correction, unless 0,"),
        ([[1, 9, 2, 9]], {"model": "profil"}, "Did you mean 'profile'"),
        ([[1, 9, 2, 9]], {"algorithm": "em"}, "needs components="),
        ([[1, 9, 2, 9]], {"algorithm": "vem", "components": 2}, "finds the number"),
        ([[1, 9, 2, 9]], {"start": [-1]}, "positive ratios"),
        ([[1, 9, 2, 9]], {"start": [1, 2, 3], "model": "binomial"}, "takes pairs"),
        ([[1, 9, 2, 9]], {"n_control": "n_treated"}, "four different columns"),
    ],
)
def test_impossible_input_is_refused_by_name(rows, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.meta(trials(rows), **options)


@pytest.mark.parametrize(
    ("variance", "message"),
    [([1, 0], "variance must be positive"), ([1], "equally long"), ([1, np.inf], "infinite")],
)
def test_impossible_effects_are_refused(variance, message):
    with pytest.raises(sb.InputError, match=message):
        sb.meta_effects([0.1, 0.2], variance)


@pytest.mark.parametrize("model", MODELS)
def test_the_bootstrap_of_one_large_component_has_the_classical_spread(model):
    fit = sb.meta(trials([[300, 2000, 200, 1000]] * 5), model=model)
    logs = np.log(fit.bootstrap(600, seed=1).replicates["risk_ratio[0]"])
    variance = 1 / 1500 + 1 / 1000 - (1 / 10_000 + 1 / 5000) * (model in ("normal", "binomial"))
    assert stats.kstest(logs, stats.norm(np.log(0.75), variance**0.5).cdf).pvalue > 1e-3


def test_the_bootstrap_test_holds_its_level_and_has_power():
    rng = np.random.default_rng(0)
    variances = np.linspace(0.5, 2, 12)
    null = (
        sb.meta_effects(np.zeros(12), variances, components=1)
        .bootstrap(500, seed=1)
        .replicates["statistic"]
    )
    paths = [
        sb.meta_effects(rng.normal(0, variances**0.5), variances).path["loglik"] for _ in range(300)
    ]
    direct = [2 * (path[:2].iloc[-1] - path[0]) for path in paths]
    assert stats.ks_2samp(null.round(6), np.round(direct, 6)).pvalue > 1e-3
    fit = sb.meta(sb.datasets.load("bcg"), components=1)
    test = fit.bootstrap(99, seed=1)
    assert (test.statistic, test.p_value) == pytest.approx(
        (2 * np.diff(fit.path["loglik"])[0], 0.01)
    )


def test_the_bootstrap_of_far_components_has_binomial_weights():
    fit = sb.meta_effects([0] * 30 + [9] * 10, [0.1] * 40, components=2)
    result = fit.bootstrap(1000, seed=1)
    np.testing.assert_allclose(
        result.summary().loc["weight[1]"],
        [0.25, *np.divide(stats.binom(40, 0.25).interval(0.95), 40)],
        atol=0.026,
    )
    mean = result.replicates["mean"]
    assert stats.ttest_1samp((mean - fit.mean) ** 2, (fit.variance + 0.1) / 40).pvalue > 1e-3


@pytest.mark.parametrize("is_ratio", [False, True])
def test_the_bootstrap_of_few_precise_studies_has_students_interval_for_the_mean(is_ratio):
    table = trials([[events, 10**7, 10**6, 10**7] for events in range(960_000, 1_060_000, 20_000)])
    logs = np.log(table["events_treated"] / table["events_control"])
    fit = sb.meta(table) if is_ratio else sb.meta_effects(logs, [1e-6] * 5)
    limits = fit.bootstrap(1000, seed=1).summary().loc["mean", ["lower", "upper"]]
    # The means of five values lie on a lattice. The tolerance is one and a half widened steps.
    np.testing.assert_allclose(
        np.log(limits) if is_ratio else limits,
        stats.ttest_1samp(logs, 0).confidence_interval(),
        atol=np.ptp(logs) / 8,
    )


def test_threads_and_an_executor_give_the_same_replicates():
    fit = sb.meta(BLOCKERS)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        runs = [
            fit.bootstrap(70, seed=3, **where)
            for where in ({"threads": 1}, {"threads": 2}, {"executor": pool})
        ]
    for run in runs[1:]:
        pd.testing.assert_frame_equal(run.replicates, runs[0].replicates, check_exact=True)
    assert runs[0].share_collapsed > 0
    np.testing.assert_allclose(runs[0].replicates.filter(like="weight").sum(axis=1), 1)


@pytest.mark.parametrize("model", MODELS)
def test_results_are_saved_and_drawn_with_the_users_names(model, tmp_path):
    fit = sb.meta(
        BLOCKERS.assign(centre=[f"<b>${i}$" for i in range(22)]), model=model, components=2
    )
    for result in (fit, fit.bootstrap(10, seed=1)):
        result.save(tmp_path / "saved.zip")
        assert str(sb.load(tmp_path / "saved.zip")) == str(result)
    assert fit.plot_forest().axes[0].get_yticklabels()[0].get_text() == r"<b>\$0\$"
    np.testing.assert_allclose(
        fit.plot_labbe().axes[0].collections[0].get_offsets()[0], [3 / 39, 3 / 38]
    )
    assert fit.plot_gradient().axes[0].has_data()


FULL_ARM = [[4, 4, 1, 4], [4, 20, 6, 20], [6, 30, 9, 30]]


@pytest.mark.parametrize("model", ["profile", "binomial", "poisson"])
def test_a_count_model_takes_an_arm_with_only_events_as_it_is(model):
    fit = sb.meta(trials(FULL_ARM), model=model, components=1)
    assert fit.support["risk_ratio"].item() == pytest.approx(14 / 16)


@pytest.mark.parametrize(
    ("rows", "model"),
    [(FULL_ARM, "normal"), (FULL_ARM, "binomial"), ([[0, 4, 1, 4], *FULL_ARM[1:]], "profile")],
)
def test_a_correction_that_moves_a_risk_names_its_centre(rows, model):
    with pytest.warns(sb.DataWarning, match="0.5 is added to each cell of centre 0,"):
        fit = sb.meta(trials(rows), model=model, correction=0.5)
    assert (fit.support.filter(like="risk_") > 0).all(axis=None)
    assert "boundary" not in str(fit)
