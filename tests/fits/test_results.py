import numpy as np
import pandas as pd
import pytest
from support import quick, quiet, two_groups

import stickbreak as sb
from stickbreak._mixed.predict import curves

SDS = ["sd(id: Intercept)", "sd(id: t)"]
COR, INNER = "cor(id: Intercept, t)", ["concentration", "n_clusters"]
WITHIN = ["sd_within(id: Intercept)", "sd_within(id: t)"]


@pytest.mark.parametrize(
    ("terms", "rows"),
    [
        ("0", ["sigma"]),
        ("s(t)", ["Intercept", "t", "sigma", "sd(s(t))"]),
        ("0 + (1 + t || id)", ["sigma", *SDS]),
        ("(1 + t | id)", ["Intercept", "sigma", *SDS, COR]),
        ("dp(1 + t | id)", ["Intercept", "t", "sigma", *SDS, COR, *INNER]),
        ("dpm(1 + t || id)", ["Intercept", "t", "sigma", *SDS, COR, *WITHIN, *INNER]),
    ],
)
@pytest.mark.parametrize("priors", [None, "vague"])
def test_any_subset_of_the_parts_is_a_model(terms, rows, priors):
    fit = quick(f"y ~ {terms}", two_groups(), priors=priors)
    if priors == "vague" and terms == "(1 + t | id)":
        rows = rows[:-1]
    assert list(fit.summary().index) == rows
    assert np.isfinite(fit.predict(kind="observation").to_numpy()).all()
    assert fit.formula in str(fit)


def test_reserved_names_win_over_columns():
    data = two_groups().assign(sigma=lambda d: d["t"] ** 2, base=lambda d: d["t"] ** 3)
    fit = quick("y ~ sigma + base + dpm(1 | id)", data, priors={"coef(base)": 0.25, "base": 4})
    assert list(fit.draws)[:4] == ["Intercept", "coef(sigma)", "coef(base)", "sigma"]
    assert (fit.draws["coef(base)"] == 0.25).all()


def test_coefficients_and_effects_mean_what_they_do_in_lme4(grouped_fit):
    normal = quiet("y ~ t + (1 + t | id)", two_groups(), warmup=100).summary()
    mixed = grouped_fit.summary().loc[normal.index]
    np.testing.assert_array_less(abs(mixed["mean"] - normal["mean"]), 1.5 * normal["sd"])
    effects, data = grouped_fit.random_effects(), two_groups()
    assert list(effects) == ["mean", "sd", "lower", "upper", "centre"]
    for level, column in {"subject": "mean", "cluster": "centre"}.items():
        coefficients = (effects[column].unstack() + mixed["mean"][["Intercept", "t"]]).loc[
            data["id"]
        ]
        line = coefficients["Intercept"].to_numpy() + coefficients["t"].to_numpy() * data["t"]
        np.testing.assert_allclose(grouped_fit.predict(level=level)["mean"], line, atol=1e-5)


def test_a_process_terms_mean_reaches_differently_coded_columns():
    data = two_groups().assign(late=lambda d: np.where(d["t"] > 2, "yes", "no"))
    fit = quiet("y ~ dpm(0 + late | id)", data, warmup=100, draws=300)
    means = data.groupby("late")["y"].mean()
    expected = {"Intercept": means["no"], "late[T.yes]": means["yes"] - means["no"]}
    for name, value in expected.items():
        assert abs(fit.draws[name].mean() - value) < fit.draws[name].std() / 2


def test_a_new_subject_is_drawn_from_the_whole_population(grouped_fit):
    new = grouped_fit.predict(pd.DataFrame({"id": [-1], "t": [0.0]})).iloc[0]
    intercept, sd = grouped_fit.draws["Intercept"], grouped_fit.draws["sd(id: Intercept)"]
    assert new["mean"] == pytest.approx(intercept.mean(), abs=4 * new["sd"] / np.sqrt(4000))
    assert new["sd"] == pytest.approx(np.sqrt(intercept.var() + (sd**2).mean()), rel=0.04)


@pytest.mark.parametrize("level", ["subject", "cluster", "population"])
@pytest.mark.parametrize("kind", ["mean", "observation"])
def test_rows_predicted_alone_equal_those_in_the_full_table(level, kind, cohort_fit):
    table = sb.datasets.load("cohort")[:300].assign(child=lambda d: d["child"].replace(2, -2))
    whole = cohort_fit.predict(table, level=level, kind=kind)
    rows = [250, 3, 12, 12, 99]
    alone = cohort_fit.predict(table.loc[rows], level=level, kind=kind)
    pd.testing.assert_frame_equal(alone, whole.loc[rows], rtol=1e-12)


def test_new_rows_with_gaps_unseen_levels_or_retyped_ids(sleep):
    fit = quick("reaction ~ C(day) + (1 | subject)", sleep)
    with pytest.warns(sb.DataWarning, match="missing in 1 row.*'day'"):
        predicted = fit.predict({"day": [1, None], "subject": [308, 308]})
    assert list(predicted["mean"].isna()) == [False, True]
    assert fit.predict(sleep[:0]).shape == (0, 4)
    with pytest.raises(sb.InputError, match="day has the value 10, which is not among"):
        fit.predict({"day": [10], "subject": [308]})
    with pytest.raises(sb.InputError, match="another type"):
        fit.predict({"day": [1], "subject": ["308"]})
    with pytest.raises(sb.InputError, match="level='population'"):
        fit.predict({"day": [1]})


def test_a_subject_with_fewer_rows_than_effects_is_kept_with_wider_intervals(sleep):
    thin = sleep[(sleep["subject"] != 308) | (sleep["day"] == 0)]
    widths = quick("reaction ~ day + (1 + day | subject)", thin, draws=300).random_effects()["sd"]
    assert widths.xs("day", level="term").idxmax() == 308


def wavy(n=400):
    rng = np.random.default_rng(0)
    x, z, g = rng.uniform(0, 6, n), rng.normal(size=n), rng.choice(["f", "m"], n)
    mean = np.where(g == "f", np.sin(x), x**2 / 10) + z * np.cos(x)
    return pd.DataFrame({"x": x, "z": z, "g": g, "y": rng.normal(mean, 0.2)})


@pytest.mark.parametrize(
    "options", ["", ", order=3", ", basis='tp', degree=2", ", degree=1, order=1, knots=25"]
)
def test_smooths_by_a_factor_and_a_number_recover_their_curves(options):
    data = wavy()
    fit = quiet(f"y ~ s(x, by=g{options}) + s(x, by=z{options})", data, warmup=100, draws=300)
    truths = {"g[f]": np.sin, "g[m]": lambda x: x**2 / 10, "z": np.cos}
    for by, truth in truths.items():
        curve = fit.smooth(f"s(x):{by}", prob=0.999)
        centre = 0 if by == "z" else truth(data["x"][data["g"] == by[2]]).mean()
        values = truth(curve.index.to_numpy()) - centre
        assert curve["lower_simultaneous"].le(values).all()
        assert curve["upper_simultaneous"].ge(values).all()
        assert abs(curve["mean"] - values).mean() < 0.06


def test_a_smooth_is_the_centred_population_curve(cohort_fit):
    ages = sb.datasets.load("cohort")[["age"]].assign(sex=0, mother_bmi=20, smoking=0, urban=0)
    population = cohort_fit.predict(ages, level="population")["mean"]
    curve = cohort_fit.smooth("s(age)", at=ages["age"][:9])
    np.testing.assert_allclose(curve["mean"], (population - population.mean())[:9], atol=1e-9)


def test_the_simultaneous_band_holds_its_share_of_whole_curves():
    fit = quiet("y ~ s(x)", wavy(), warmup=100)
    band, design = fit.smooth("x", prob=0.8), fit._posterior.first.model.design
    rows = design.curve(design.smooths[0], band.index.to_numpy())
    rows -= design.curve(design.smooths[0], wavy()["x"].to_numpy()).mean(axis=0)
    drawn = (
        curves.parameters.coefficients(fit._posterior.first.model, fit._posterior.first.samples)
        @ rows.T
    )
    inside = (drawn >= band["lower_simultaneous"].to_numpy()) & (
        drawn <= band["upper_simultaneous"].to_numpy()
    )
    assert inside.all(axis=1).mean() == pytest.approx(0.8, abs=0.001)


@pytest.mark.parametrize("distinct", [2, 3])
def test_more_knots_than_distinct_values_still_fit_the_means(distinct, sleep):
    few = sleep[sleep["day"].isin([0, 9, 2][:distinct])]
    fitted = quiet("reaction ~ s(day, knots=20)", few).predict()
    gaps = fitted["mean"] - few.groupby("day")["reaction"].transform("mean")
    np.testing.assert_array_less(abs(gaps), fitted["sd"])


def test_subject_draws_are_thinned_to_their_budget(cohort_fit):
    samples = cohort_fit._posterior.first.samples.first
    assert 2**25 < samples.labels.nbytes + samples.effects.nbytes <= 2**26
    assert cohort_fit.draws["sigma"].shape == (4, 1000)


def test_labels_stay_text_in_a_notebook():
    data = two_groups().rename(columns={"t": "<b>$x$"})
    fit = quick("y ~ dpm(1 + `<b>$x$` | id)", data)
    for result in (fit, fit.clusters()):
        assert "<b>$x$" in str(result)
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;<span>$</span>x" in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.clusters(), "no clusters"),
        (lambda fit: fit.coclustering(), "no clusters"),
        (lambda fit: fit.plot_clusters(), "no clusters"),
        (lambda fit: fit.predict(level="cluster"), "needs a dp"),
        (lambda fit: fit.predict(kind="obs"), "'link', 'mean', 'observation'"),
        (lambda fit: fit.smooth("s(days)"), r"Did you mean 's\(day\)'"),
        (lambda fit: fit.random_effects("id"), "'subject'"),
        (lambda fit: fit.summary(95), "prob must be .* below 1"),
    ],
)
def test_a_question_that_the_fit_cannot_answer_is_refused(call, message, sleep):
    with pytest.raises(sb.InputError, match=message):
        call(quick("reaction ~ s(day) + (1 | subject)", sleep))


def test_durations_count_in_days_wherever_a_curve_is_asked_for():
    data = (
        two_groups().assign(t=lambda d: pd.to_timedelta(d["t"], "D")).rename(columns={"t": "self"})
    )
    fit = quick("y ~ s(self) + dpm(1 + self | id)", data.set_index(["id", "self"], drop=False))
    for curve in (fit.smooth, fit.cluster_curves):
        pd.testing.assert_frame_equal(
            curve("self", pd.to_timedelta([24, 36], "h")), curve("self", [1, 1.5])
        )
        with pytest.raises(sb.InputError, match="at must hold finite numbers"):
            curve("self", pd.to_datetime(["2020-01-01"]))
    assert fit.plot_subjects(0).axes[0].get_xlabel() == "self"


def test_constants_print_briefly(sleep):
    fit = quick(
        "reaction ~ day + dpm(1 | subject)", sleep, priors={"sigma2": 650, "concentration": 0.3}
    )
    assert "sigma 25.5 0 25.5 25.5" in " ".join(str(fit).split())
    assert "1 (1, 1)" in str(fit.clusters(k=1))
