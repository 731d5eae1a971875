import numpy as np
import pandas as pd
import pytest
from dense import (
    DATA,
    FIXED,
    ID,
    MEAN,
    PARTITIONS,
    SD,
    WITHIN,
    W,
    Y,
    Z,
    components,
    known_variances,
    weigh,
)
from scipy import special, stats
from support import COHORT, lines, quick, quiet, two_groups

import stickbreak as sb

OLD = np.flatnonzero(ID < 5)
SEEN = np.arange(15, 18)
LATER = np.arange(18, 20)
KNOWN = np.arange(18)
# The draws are nearly independent; the reweighting may cost three quarters of them.
ERROR = 4.5 / np.sqrt(16_000 / 4)
MODELS = [("", None), ("dp", "fixed"), ("dpm", "gamma"), ("dpm", "grid"), ("dpm", "sticks")]


@pytest.mark.slow(quick_every=5)
@pytest.mark.parametrize(("kind", "case"), MODELS)
def test_a_forecast_is_the_exact_posterior_with_the_newcomer_added(kind, case):
    fit = known_variances(kind, case, DATA.loc[OLD], weights="w", draws=4000)
    probabilities, effects = components(kind, case)
    signals = FIXED * SD**2 @ FIXED.T + effects
    noise = np.diag(100 / W)
    weights = weigh(probabilities, signals + noise, KNOWN)[0]
    prior = FIXED @ MEAN
    within_subject = 0 if kind == "dp" else (ID[:, None] == ID) * (Z @ WITHIN @ Z.T)
    targets = {("subject", "mean"): (0, 0), ("subject", "observation"): (0, noise)}
    if kind:
        targets["cluster", "mean"] = (within_subject, 0)
    for (level, what), (without, error) in targets.items():
        cross = (signals - without)[:, LATER][:, :, KNOWN]
        gains = cross @ np.linalg.inv((signals + noise)[:, :18, :18])
        means = prior[LATER] + gains @ (Y - prior)[KNOWN]
        variances = (signals - without + error)[:, LATER, LATER] - (gains * cross).sum(axis=2)
        mean = weights @ means
        sd = np.sqrt(weights @ (variances + (means - mean) ** 2))
        table = fit.predict(DATA.loc[LATER], given=DATA.loc[SEEN], level=level, kind=what)
        np.testing.assert_array_less(abs(table["mean"] - mean) / sd, ERROR)
        np.testing.assert_array_less(abs(table["sd"] / sd - 1), ERROR)


@pytest.mark.slow(quick_every=4)
@pytest.mark.parametrize(("kind", "case"), MODELS[1:])
def test_the_probability_of_no_cluster_is_that_of_sitting_alone_in_a_refit(kind, case):
    fit = known_variances(kind, case, DATA.loc[OLD], draws=4000)
    probabilities, effects = components(kind, case)
    weights = weigh(probabilities, FIXED * SD**2 @ FIXED.T + effects + 100 * np.eye(20), KNOWN)[0]
    alone = PARTITIONS[:, 5] > PARTITIONS[:, :5].max(axis=1)
    table = fit.cluster_probabilities(DATA.loc[SEEN])
    assert table.loc[5, "none"] == pytest.approx(weights @ alone, abs=ERROR / 2)
    assert table.loc[5].sum() == pytest.approx(1)


def test_newcomers_go_to_their_group_or_to_none(grouped_fit):
    effects = np.array([[3, 0.3], [11, -0.7], [-8, 0.3]])
    visits = lines(effects, 1).assign(id=lambda d: d["id"].map({0: "low", 1: "high", 2: "odd"}))
    with pytest.warns(sb.ConvergenceWarning, match="id 'odd' are so unlike"):
        table = grouped_fit.cluster_probabilities(visits)
    assert list(table) == [0, 1, "none"]
    assert table.idxmax(axis=1).to_dict() == {"high": 1, "low": 0, "odd": "none"}
    assert table.max(axis=1).min() > 0.9
    alone = grouped_fit.cluster_probabilities(visits[visits["id"] == "low"][::-1])
    pd.testing.assert_frame_equal(alone, table.loc[["low"]], rtol=1e-9)


@pytest.mark.slow
def test_forecasts_of_children_left_out_cover_and_beat_normal_effects():
    cohort = sb.datasets.load("cohort").sort_values(["child", "age"])
    children = np.random.default_rng(0).choice(cohort["child"].unique(), 500, replace=False)
    left_out = cohort["child"].isin(children)
    early = cohort.groupby("child").cumcount() < 6
    given = cohort[left_out & early]
    later = cohort[left_out & ~early]
    scores = {}
    later = later[later["age"] <= cohort["age"][~left_out].max()]
    for kind in ("dpm", ""):
        fit = quiet(COHORT.replace("dpm", kind), cohort[~left_out], warmup=500, draws=500)
        forecast = fit.predict(later, given=given, kind="observation")
        assert 0.93 <= later["bmi"].between(forecast["lower"], forecast["upper"]).mean() <= 0.97
        means = fit.predict_draws(later, given=given)
        sigma = fit.draws["sigma"].reshape(-1, 1)
        scores[kind] = special.logsumexp(stats.norm.logpdf(later["bmi"], means, sigma), axis=0)
        five = later.iloc[[700, 3, 41, 42, 1000]]
        alone = fit.predict(
            five, given=given[given["child"].isin(five["child"])], kind="observation"
        )
        pd.testing.assert_frame_equal(alone, forecast.loc[five.index], rtol=1e-9)
    assert scores["dpm"].mean() > scores[""].mean()


def test_draws_are_what_predict_sums_up(grouped_fit):
    for level in ("subject", "cluster", "population"):
        draws = grouped_fit.predict_draws(level=level)
        table = grouped_fit.predict(level=level)
        assert draws.shape == (4000, 360)
        np.testing.assert_allclose(draws.mean(axis=0), table["mean"], atol=1e-9)
        np.testing.assert_allclose(np.quantile(draws, 0.975, axis=0), table["upper"], atol=1e-9)
        np.testing.assert_array_equal(
            grouped_fit.predict_draws(level=level, draws=4), draws[500::1000]
        )


def test_draws_have_independent_errors_and_independent_new_subjects(grouped_fit):
    rows = pd.DataFrame({"id": [0, 0, -1, -1, -2], "t": 2.0})
    means = grouped_fit.predict_draws(rows)
    errors = (grouped_fit.predict_draws(rows, kind="observation") - means).T
    errors /= grouped_fit.draws["sigma"].ravel()
    np.testing.assert_allclose(np.cov(errors), np.eye(5), atol=4.5 * np.sqrt(2 / 4000))
    np.testing.assert_array_equal(means[:, 2], means[:, 3])
    departures = means - grouped_fit.predict_draws(rows, level="population")
    assert abs(np.corrcoef(departures[:, 3:].T)[0, 1]) < 4.5 / np.sqrt(4000)


def test_thinned_draws_line_up_with_the_parameters(cohort_fit):
    row = sb.datasets.load("cohort").iloc[[0, 0]].assign(sex=[0, 1])
    gaps = np.diff(cohort_fit.predict_draws(row)).ravel()
    np.testing.assert_allclose(gaps, cohort_fit.draws["sex"].ravel()[cohort_fit.stored_draws])


def test_residuals_keep_the_datas_index_and_its_gaps(sleep):
    data = sleep.set_axis(list("abc") * 60).assign(day=lambda d: d["day"].mask(d["day"] == 3))
    with pytest.warns(sb.DataWarning):
        fit = quick("log(reaction) ~ day + (1 | subject)", data)
    residuals = fit.residuals()
    assert residuals.index.equals(data.index)
    assert residuals.isna().equals(data["day"].isna().rename("residual"))
    np.testing.assert_allclose(residuals, np.log(data["reaction"]) - fit.predict()["mean"])


def test_doubtful_visits_are_refused_or_named(grouped_fit):
    visits = two_groups()[:6].assign(id=99)
    with pytest.raises(sb.InputError, match="given has visits of id 0, which the fit already"):
        grouped_fit.predict(visits, given=visits.assign(id=0))
    with pytest.raises(sb.InputError, match="given has no column 'y'"):
        grouped_fit.predict(visits, given=visits.drop(columns="y"))
    with pytest.raises(sb.InputError, match=r"none of the subjects in given \(98\) is in new"):
        grouped_fit.predict(visits, given=visits.assign(id=98))
    with pytest.warns(sb.DataWarning, match="left out 1 of 6 rows"):
        grouped_fit.cluster_probabilities(visits.assign(y=visits["y"].mask(visits["t"] == 0)))
    wild = visits.assign(y=[0, 1e6] * 3)
    for ask in (grouped_fit.cluster_probabilities, lambda rows: grouped_fit.predict(given=rows)):
        with pytest.raises(sb.InputError, match=r"column 'y' is 1e\+06"):
            ask(wild)
        with pytest.warns(sb.ConvergenceWarning, match="id 99 are so unlike"):
            assert np.isfinite(ask(sb.as_is(wild, "y")).to_numpy()).all()


def test_new_rows_need_the_weights_that_set_their_variance():
    data = two_groups().assign(w=400.0)
    fit = quick("y ~ dpm(1 + t | id)", data, weights="w")
    visits = data[:6].assign(id=99)
    for ask in (fit.cluster_probabilities, lambda rows: fit.predict(rows, kind="observation")):
        with pytest.raises(sb.InputError, match="in a column named 'w'"):
            ask(visits.drop(columns="w"))
    assert fit.cluster_probabilities(visits).idxmax(axis=1).tolist() == [0]
    # The errors have an sd of 1, which a weight of 1 would make 20.
    assert fit.predict(data[:6], kind="observation")["sd"].between(0.8, 1.4).all()


def test_new_rows_need_no_weights_that_only_count_rows():
    data = two_groups().assign(y=lambda d: d["y"] > 5, w=1 + np.arange(360) % 2)
    fit = quick("y ~ t + (1 | id)", data, family="binomial", weights="w")
    visits = data[:6].assign(id=99, w=1)
    pd.testing.assert_frame_equal(
        fit.predict(given=visits.drop(columns="w")), fit.predict(given=visits)
    )


def test_fewer_draws_of_a_forecast_are_some_of_the_reweighted_ones(grouped_fit):
    visits = two_groups()[:6].assign(id=99)
    every, few = (grouped_fit.predict_draws(given=visits, draws=count) for count in (None, 4))
    np.testing.assert_array_equal(few, every[500::1000])


def test_an_id_that_nearly_matches_a_known_one_is_refused_unless_only_spaces_differ():
    data = two_groups().assign(id=lambda d: "P" + d["id"].astype(str))
    fit = quick("y ~ t + (1 | id)", data)
    with pytest.raises(sb.InputError, match="the id 'p3' differs from one in the fit"):
        fit.predict({"id": ["P3", "p3"], "t": [0, 0]})
    with pytest.raises(sb.InputError, match="the id 'n' differs"):
        fit.predict({"id": ["N", "n"], "t": [0, 0]}, given=data[:2].assign(id="N"))
    assert fit.predict({"id": ["P4 ", "P4"], "t": [0, 0]})["mean"].nunique() == 1
