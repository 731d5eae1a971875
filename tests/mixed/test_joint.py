"""Several outcomes, an event and covariates of membership, which all share the clusters."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import early_dropout, quick, quiet, two_outcomes

import stickbreak as sb
from stickbreak._mixed.model.event import LOG_EXPOSURE
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import columns_of

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
TWO = sb.processes.Finite(2)
FORMULAS = ["y ~ t + dpm(1 + t | id)", "count ~ t + dp(1 | id)"]
OPTIONS = {
    "family": {"count": "poisson"},
    "sigma": "separate",
    "process": TWO,
    "membership": "w",
    "event": "Surv(entry, exit, died) ~ x",
}


def study(n, seed):
    """A third of the rows lack the count, and every tenth subject lacks y."""
    data = early_dropout(n, seed, late_entry=True)
    rng = np.random.default_rng(seed)
    data["w"] = rng.normal(size=n)[data["id"]] + data["truth"]
    data["count"] = rng.poisson(2 + 2 * data["truth"])
    data["y"] = data["y"].mask(data["id"] % 10 == 9)
    return data.assign(count=data["count"].mask((data.index % 3 == 1) & data["y"].notna()))


DATA = study(120, 1)


@pytest.fixture(scope="module")
def fit():
    return quick(FORMULAS, DATA, **OPTIONS)


def columns(part, rows):
    """By drawn cluster: the rows' linear predictors. And the columns of the subjects' effects."""
    drawn = PopulationDraws.of(part.model, part.samples, part.samples.stored)
    shared, z = columns_of(part.model, part.model.design.matrices(rows))
    return np.repeat(drawn.coefficients @ shared.T, 2, axis=0) + drawn.atoms @ z.T, z


def dense_logs(fit, rows):
    """Draw by cluster: the log of its probability times the density of one subject's visits."""
    first, second, _ = fit._posterior.parts
    assert (first.samples.first.n_clusters == 2).all()
    by_subject = DATA.groupby("id")["w"].first()
    w = (rows["w"].iloc[0] - by_subject.mean()) / by_subject.std(ddof=0)
    log_odds = (first.samples.first.membership @ [1, w]).reshape(-1, 2)
    logs = special.log_softmax(log_odds, axis=1).ravel()
    measured = rows.dropna(subset="y")
    if len(measured):
        means, z = columns(first, measured)
        stored = first.samples.stored
        errors = first.spreads.error_variances(stored) * first.model.coordinates.scale**2
        for h, within in enumerate(first.spreads.covariances(stored)):
            cov = z @ within @ z.T + errors[h] * np.eye(len(z))
            logs[h] += stats.multivariate_normal.logpdf(measured["y"], means[h], cov)
    counts = rows.dropna(subset="count")
    logs += stats.poisson.logpmf(counts["count"], np.exp(columns(second, counts)[0])).sum(axis=1)
    return logs.reshape(-1, 2)


def dense_hazards(fit, rows, until):
    """Draw by cluster: a subject's cumulative hazard from its entry, and its last hazard."""
    breaks = fit._posterior.model.event.breaks
    open_ended = np.concatenate([[-np.inf], breaks[1:-1], [np.inf]])
    pieces = rows.iloc[[0] * (len(breaks) - 1)].assign(
        **{"(piece)": np.linspace(-1, 1, len(breaks) - 1), LOG_EXPOSURE: 0}
    )
    hazards = np.exp(columns(fit._posterior.parts[-1], pieces)[0])
    exposures = np.diff(open_ended.clip(rows["entry"].iloc[0], until))
    last_piece = np.searchsorted(open_ended, until) - 1
    return (hazards @ exposures).reshape(-1, 2), hazards[:, last_piece].reshape(-1, 2)


NEW = study(20, 2).query("t < 4 and id in (1, 2, 3, 9, 19)").assign(id=lambda d: d["id"] + 500)


def test_classify_weighs_covariates_all_outcomes_and_survival_as_a_dense_computation_does(fit):
    probabilities = fit.classes().classify(NEW.drop(columns=["exit", "died"]))
    owners = fit.classes()._source.partition.clusters._owners
    for subject, rows in NEW.groupby("id"):
        logs = dense_logs(fit, rows) - dense_hazards(fit, rows, rows["t"].max())[0]
        expected = np.bincount(owners, special.softmax(logs).ravel())
        np.testing.assert_allclose(probabilities.loc[subject], expected, rtol=1e-6, atol=1e-12)


def test_a_risk_equals_a_dense_computation(fit):
    table = fit.risk(NEW.drop(columns=["exit", "died"]), 2.5)
    for subject, rows in NEW.groupby("id"):
        start = rows["t"].max()
        so_far, later = (dense_hazards(fit, rows, until)[0] for until in (start, start + 2.5))
        joint = special.softmax(dense_logs(fit, rows) - so_far)
        weights = joint.sum(axis=1)
        risks = (joint * -np.expm1(so_far - later)).sum(axis=1) / weights
        mean, sd = weights @ risks, np.sqrt(weights @ (risks - weights @ risks) ** 2)
        # The weighted draws are resampled systematically.
        assert table.loc[subject, "mean"] == pytest.approx(mean, abs=0.2 * sd)
        assert table.loc[subject, "sd"] == pytest.approx(sd, rel=0.2)
        assert table.loc[subject, "start"] == start
    assert (table["lower"] < table["mean"]).all()
    assert (table["mean"] < table["upper"]).all()
    pd.testing.assert_frame_equal(
        fit.risk(NEW.assign(now=4), 1, start="now"), fit.risk(NEW, 1, start=4)
    )


def test_a_subjects_log_likelihood_has_all_its_outcomes_and_its_event(fit):
    (log_likelihood,) = fit.to_datatree(log_likelihood="subject")[
        "log_likelihood"
    ].data_vars.values()
    for subject in (0, 9, 57, 119):
        rows = DATA[DATA["id"] == subject]
        leaving, died = rows[["exit", "died"]].iloc[0]
        cumulative, hazard = dense_hazards(fit, rows, leaving)
        logs = dense_logs(fit, rows) - cumulative + died * np.log(hazard)
        np.testing.assert_allclose(
            log_likelihood.sel(subject=subject).to_numpy().ravel(), special.logsumexp(logs, axis=1)
        )


def test_a_forecast_of_one_outcome_uses_the_visits_of_the_other(fit):
    given = pd.DataFrame(
        {"id": np.repeat([900, 901], 3), "t": [0, 1, 2] * 2, "count": [0, 1, 1, 7, 6, 8]}
    )
    given = given.assign(w=0.5, x=0.0, entry=0.0)
    forecast = fit.predict(given.assign(t=5), given=given, outcome="y")["mean"]
    sure = fit.classes().classify(given).max(axis=1)
    assert sure.min() > 0.97
    curves = fit.classes().curves([5], outcome="y")["mean"]
    np.testing.assert_allclose(forecast.iloc[[0, 3]], curves, atol=0.5)


def test_a_row_or_a_subject_that_lacks_one_outcome_counts_for_the_other(fit):
    assert (fit.n_obs, fit.n_dropped) == (len(DATA), 0)
    assert list(fit.classes().labels.index) == list(range(120))
    fitted = fit.predict()["mean"]
    for name in ("y", "count"):
        assert fitted[name].notna().equals(DATA[name].notna())
        assert (
            f"{DATA[name].count():,} rows of {DATA.dropna(subset=name)['id'].nunique()} subjects"
            in str(fit)
        )
    np.testing.assert_allclose(fit.residuals()["y"], DATA["y"] - fitted["y"])
    assert (
        len(fit.loo().pointwise) == len(fit.dic().pointwise) == DATA[["y", "count"]].count().sum()
    )


@pytest.mark.slow
def test_each_outcome_has_its_rows_in_the_tables_and_its_panel_in_the_plots(fit):
    assert {"y: sigma", "count: t", "hazard: x", "n_clusters"} <= set(fit.summary().index)
    assert list(fit.ratios().index) == ["count: t", "hazard: x"]
    classes = fit.classes()
    assert {"y: spread", "y: sigma", "count: spread"} <= set(classes.summary())
    for ask in (classes.curves, fit.cluster_curves, fit.random_effects):
        assert list(ask().index.unique("outcome")) == ["y", "count"]
        pd.testing.assert_frame_equal(
            ask().loc["count"].dropna(axis=1), ask(outcome="count"), check_index_type=False
        )
    labels = [ax.get_ylabel() for ax in classes.plot().axes]
    assert labels == ["y", "count", "probability of no event"]
    for plot in (fit.plot_clusters, fit.plot_check, fit.plot_effects, fit.plot_subjects):
        assert len(plot().axes) == sum(len(plot(outcome=name).axes) for name in ("y", "count"))
    assert len(fit.plot_trace(subject=9).axes) == 6


@pytest.mark.slow
def test_a_joint_fit_is_saved_extended_repeated_and_run_on_an_executor(fit, tmp_path):
    fit.save(tmp_path / "fit.zip")
    loaded = sb.load(tmp_path / "fit.zip")
    assert str(loaded) == str(fit)
    pd.testing.assert_frame_equal(loaded.risk(NEW, 1), fit.risk(NEW, 1))
    with ThreadPoolExecutor(2) as executor:
        whole = quick(FORMULAS, DATA, **OPTIONS, draws=60, executor=executor)
    for name, draws in loaded.extend(10).draws.items():
        np.testing.assert_array_equal(whole.draws[name], draws)
    assert fit.priors.keys() == {"y", "count", "event", "membership"}
    edited = fit.priors | {"event": {"x": 0.25}, "membership": sb.priors.Whitened(1)}
    again = quick(FORMULAS, DATA, **OPTIONS, priors=edited)
    assert (repr(again.priors["y"]), again.priors["membership"].sd) == (repr(fit.priors["y"]), 1)
    np.testing.assert_allclose(again.draws["hazard: x"], 0.25)
    path = tmp_path / "report.html"
    fit.report(path)
    page = path.read_text(encoding="utf-8")
    for words in (
        "Trajectories of y and count",
        "hazard ratio",
        "Odds ratios of each class",
        "Mean count",
    ):
        assert words in page


def test_where_a_class_drops_out_early_the_event_recovers_shares_and_hazards():
    data = early_dropout(800, 3, late_entry=True)
    fit = quiet(
        "y ~ dpm(1 + t | id)",
        data,
        process=TWO,
        event=OPTIONS["event"],
        chains=2,
        warmup=150,
        draws=300,
    )
    classes = fit.classes()
    share = data.groupby("id")["truth"].first().mean()
    table = classes.summary(0.99)
    hazards = classes.hazards(prob=0.99)
    assert table.loc[1, "share_lower"] < share < table.loc[1, "share_upper"] < share + 0.07
    assert (hazards["hazard_lower"] < [0.05, 0.5]).all()
    assert (hazards["hazard_upper"] > [0.05, 0.5]).all()
    assert hazards.loc[1, "hazard_ratio_lower"] < 10 < hazards.loc[1, "hazard_ratio_upper"]
    assert hazards["events"].sum() == pytest.approx(data.groupby("id")["died"].first().sum())
    effect = fit.summary().loc["hazard: x"]
    assert abs(effect["mean"] - 0.5) < 3 * effect["sd"]
    survival = classes.survival([4])
    first = data["entry"].min()
    assert (
        abs(survival["mean"] - np.exp(-(4 - first) * np.array([0.05, 0.5]))) < 3 * survival["sd"]
    ).all()
    # The second step is not told the event twice.
    with pytest.warns(sb.DataWarning, match="has helped to form these classes"):
        again = classes.outcome(OPTIONS["event"], data).contrasts().iloc[0]
    assert abs(again["estimate"] - np.log(10)) < 3 * again["se"]


def test_membership_among_known_classes_has_the_posterior_of_a_logistic_regression():
    data = two_outcomes(60, 4, gaps=(40, 0)).assign(truth=lambda d: d["truth"] // 2)
    data["w"] = np.random.default_rng(4).normal(3, 2, 60)[data["id"]] + 2 * data["truth"]
    prior = sb.priors.Whitened(1.0, 0.4)
    fit = quiet(
        "a ~ dpm(1 | id)",
        data,
        process=TWO,
        membership="w",
        priors={"membership": prior},
        thin=1,
        warmup=20,
        draws=500,
    )
    w = data.groupby("id")["w"].first().to_numpy()
    labels = fit.classes().labels.to_numpy()
    level, slope = np.meshgrid(np.linspace(-2, 2, 161), np.linspace(-4, 4, 161))
    eta = level[..., None] + slope[..., None] * stats.zscore(w)
    weights = special.softmax(
        (labels * eta - np.logaddexp(0, eta)).sum(axis=2) - (level / 0.4) ** 2 / 2 - slope**2 / 2
    )
    table = fit.classes().membership().summary().loc[1]
    for term, values in {
        "w": slope / w.std(),
        "Intercept": level - slope * w.mean() / w.std(),
    }.items():
        mean = (weights * values).sum()
        sd = np.sqrt((weights * (values - mean) ** 2).sum())
        # The 2,000 draws are ten sweeps apart, and as good as independent.
        assert table.loc[term, "estimate"] == pytest.approx(mean, abs=4 * sd / 2000**0.5)
        assert table.loc[term, "se"] == pytest.approx(sd, rel=4 / 4000**0.5)


def test_covariates_named_like_the_mixtures_parameters_stay_coefficients():
    data = two_outcomes(40, 2)
    data["concentration"] = np.random.default_rng(0).normal(size=len(data))
    formulas = [f"{name} ~ concentration + dpm(1 | id)" for name in ("a", "b")]
    fit = quick(formulas, data, process=TWO)
    assert {"a: concentration", "b: concentration"} <= set(fit.draws)
    assert "concentration" not in fit.draws
    assert fit._posterior.auxiliary == {
        "a: sd_within(id: Intercept)",
        "b: sd_within(id: Intercept)",
        "n_clusters",
    }


def test_wide_data_carry_membership_the_event_and_the_second_table():
    long = sb.simulate.class_study(80, seed=1, separation=2)
    wide = long.pivot(index="patient", columns="year", values="score").add_prefix("score")
    scores = list(wide)
    wide = wide.join(long.groupby("patient").first()).rename_axis(None)
    options = {
        "k": 2,
        "membership": "age",
        "event": "Surv(followed, died)",
        "seed": 1,
        "draws": 20,
        "warmup": 10,
    }
    fit = sb.trajectories(wide, scores, range(7), **options)
    assert fit.classes().predictors("smoker", wide).n_subjects == 80
    assert fit.risk(wide[[*scores[:2], "age"]][:3], 2)["start"].max() == 1


def test_missing_covariates_and_event_times_are_counted():
    data = DATA.assign(w=DATA["w"].mask(DATA["id"] < 3), x=DATA["x"].mask(DATA["id"] == 5))
    with pytest.warns(sb.DataWarning) as caught:
        fit = quick(FORMULAS, data, **OPTIONS)
    assert [str(each.message) for each in caught if each.category is sb.DataWarning] == [
        "in membership, 'w' is missing for 3 subjects (0, 1, 2). All their rows are left out.",
        "in event, 'x' is missing for 1 subject (5). Only their visits count.",
    ]
    assert list(fit.classes().labels.index) == list(range(3, 120))
    assert fit.n_dropped == (DATA["id"] < 3).sum()
    with pytest.raises(sb.InputError, match="in membership, 'w' is missing"):
        quick(FORMULAS, data, **OPTIONS, missing="raise")
    with pytest.warns(
        sb.DataWarning, match=r"in the model of y, left out 1 of .*'y' is missing in 1"
    ):
        quick(FORMULAS, pd.concat([DATA, DATA[:1].assign(y=np.nan, count=np.nan)]), **OPTIONS)


FAR = DATA.assign(y=DATA["y"].fillna(0) - 30 * DATA["truth"])
IS_LATE = (FAR["id"] == FAR.loc[FAR["died"].eq(1) & (FAR["t"] > 3), "id"].iloc[0]).to_numpy()


@pytest.mark.parametrize(
    ("changes", "category", "message"),
    [
        (
            {"exit": FAR["exit"].mask(IS_LATE, FAR["entry"] + 0.5)},
            sb.DataWarning,
            rf"\d visits of id {FAR['id'][IS_LATE].iloc[0]} came after the event, by t and exit",
        ),
        (
            {"died": FAR["died"] * FAR["truth"]},
            sb.DataWarning,
            "no member of class 0 has the event",
        ),
        ({"w": FAR["truth"] * (FAR["id"] % 2)}, sb.SeparationWarning, "'w' can rule out a class"),
    ],
)
def test_a_doubtful_joint_fit_names_the_cause(changes, category, message):
    with pytest.warns(category, match=message):
        quick(FORMULAS, FAR.assign(**changes), **OPTIONS)


@pytest.mark.parametrize(
    ("formula", "changes", "message"),
    [
        (FORMULAS, {"process": None}, "membership needs a set number of classes"),
        (FORMULAS, {"process": sb.processes.Finite(1)}, "no membership to predict"),
        (FORMULAS, {"membership": "t"}, "column 't' varies within a subject"),
        (FORMULAS, {"event": "Surv(exit, died) ~ t"}, "column 't' varies within a subject"),
        (FORMULAS, {"event": "died ~ x"}, r"event must read 'Surv\(exit, died\)"),
        (FORMULAS, {"event": "Surv(exit, 0 * died) ~ 1"}, "no subject has the event"),
        (
            FORMULAS,
            {"family": {"cont": "poisson"}},
            "a key of family cannot be 'cont'. Did you mean",
        ),
        (FORMULAS, {"transform": "log"}, "in the model of y, "),
        ([FORMULAS[0], "count ~ (1 | id)"], {}, r"needs a dp\(\) or dpm\(\) term"),
        ([FORMULAS[0], "count ~ dp(1 | truth)"], {}, "must cluster the same subjects"),
        ([FORMULAS[0]] * 2, {}, "two formulas have the response 'y'"),
        ([], {}, "must list from 1 to 7 outcomes"),
    ],
)
def test_a_joint_model_that_cannot_be_fitted_says_why(formula, changes, message):
    with pytest.raises(sb.InputError, match=message):
        quick(formula, DATA, **OPTIONS | changes)


def test_questions_that_need_more_say_what(fit):
    with pytest.raises(sb.InputError, match="Pass outcome=, one of 'y', 'count'"):
        fit.predict_draws()
    with pytest.warns(
        sb.DataWarning, match=r"the horizon reaches exit .* follow-up in the fit ends"
    ):
        fit.risk(NEW, 30)
    with warnings.catch_warnings(action="ignore"):
        in_days = quick(FORMULAS[0], DATA.eval("days = 365 * exit"), event="Surv(days, died)")
    with pytest.raises(sb.InputError, match=r"do not seem to run on the clock of days. Pass start"):
        in_days.risk(NEW, 100)


@pytest.mark.parametrize("given", [None, DATA[DATA["id"] == 0].assign(id=800)])
def test_the_covariates_weigh_the_clusters_of_a_new_subject_without_visits(fit, given):
    new = pd.DataFrame({"id": [900, 800, 901], "t": 3.0, "w": [-2.0, 0.0, 3.0]})
    found = fit.predict(new, given=given, outcome="y")
    for place in (0, 2):
        rows = new.iloc[[place]].assign(y=np.nan, count=np.nan)
        weights = np.exp(dense_logs(fit, rows))
        means = columns(fit._posterior.first, rows)[0].reshape(-1, 2)
        error = found["sd"][place] / np.sqrt(len(means))
        assert found["mean"][place] == pytest.approx((weights * means).sum(1).mean(), abs=3 * error)


@pytest.mark.slow
def test_no_chain_starts_at_a_hazard_that_it_could_not_leave():
    pbc = sb.datasets.load("pbc").merge(sb.datasets.load("pbc_survival"))
    run = {"chains": 16, "warmup": 0, "draws": 30, "seed": 1}
    event = "Surv(followed, died) ~ age"
    fit = sb.trajectories(
        pbc, ["bilirubin", "albumin"], "years", "patient", k=3, event=event, **run
    )
    by_chain = fit._posterior.event.samples.log_likelihood.reshape(16, -1)
    within = np.median(by_chain.std(axis=1))
    assert np.ptp(by_chain.mean(axis=1)) < 10 * within
