"""Data that bear the marks of an accident are refused, sound data that resemble them are not, and
`as_is` overrules the refusal.
"""

import io
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.spatial.distance import pdist, squareform

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
SHORT = {"chains": 1, "warmup": 20, "draws": 20, "seed": 1}
GROWTH = "y ~ t + (1 + t | id)"


def study(n=100, visits=5, seed=0):
    """Half of the subjects lie far above the others."""
    rng = np.random.default_rng(seed)
    who, t = np.divmod(np.arange(n * visits), visits)
    level = rng.normal(30, 1.5, n) + 10 * (rng.random(n) < 0.5)
    y = level[who] + rng.normal(0.3, 0.2, n)[who] * t + rng.normal(size=n * visits)
    own = {"age": rng.integers(40, 81, n), "sex": rng.choice(["f", "m"], n)}
    own |= {"height": rng.normal(170, 9, n).round(1), "later": rng.normal(level, 2)}
    return pd.DataFrame({"id": who, "t": t, "y": y} | {k: v[who] for k, v in own.items()})


D = study()


def changed(column, rows, change, data=D):
    values = data[column].astype(float)
    values[rows] = change(values[rows]) if callable(change) else change
    return data.assign(**{column: values})


def slope(data, x="age"):
    return np.polyfit(data[x], data["y"], 1)[0]


def refusal(call, message):
    with pytest.raises(sb.InputError, match=message) as caught:
        call()
    return str(caught.value)


def vouched(text, data):
    """What the message offers to one who means it."""
    code, name = re.search(r"If you mean it, pass (sb\.as_is\((\w+).*\))\.$", text).groups()
    return eval(code, {"sb": sb, name: data})


SLIPS = {
    "times 1,000": ("y", changed("y", [33], lambda y: 1000 * y)),
    "times 100": ("y", changed("y", [33], lambda y: 100 * y)),
    "three slips": ("y", changed("y", [3, 33, 333], lambda y: y * [100, 1000, -1000])),
    "a year as a time": ("t", changed("t", [33], 2019)),
    "a subject's age": ("age", changed("age", D["id"] == 7, lambda age: 100 * age)),
    "metres among centimetres": ("height", changed("height", D["id"] == 7, lambda h: h / 100)),
    "999": ("y", changed("y", [33], 999)),
    "-99": ("age", changed("age", D["id"] < 3, -99)),
    "a pile at 99": ("age", changed("age", D["id"] < 4, 99)),
    "a pile at -1": ("age", changed("age", D["id"] < 4, -1)),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_refused_and_as_is_fits_it(slip):
    column, data = SLIPS[slip]
    formula = "y ~ t + age + height"
    for call in (
        lambda: sb.lmm(f"{formula} + (1 | id)", data),
        lambda: sb.trajectories(data, "y", "t", "id", covariates=["age", "height"], **SHORT),
    ):
        refusal(call, f"column '{column}' is")
    text = refusal(lambda: sb.glm(formula, data), f"column '{column}' is")
    x = np.column_stack([np.ones(len(data)), data[["t", "age", "height"]]])
    np.testing.assert_allclose(
        sb.glm(formula, vouched(text, data)).coef, np.linalg.lstsq(x, data["y"])[0], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("log(y) ~ t", {}),
        ("y ~ t", {"transform": "log"}),
        ("y ~ t", {"family": "gamma"}),
        ("y ~ t", {"family": "student"}),
    ],
)
def test_no_family_or_transform_hides_a_slip_in_a_tight_outcome(formula, options):
    refusal(lambda: sb.bayes(formula, SLIPS["times 1,000"][1], **options, **SHORT), "in row 33")


def test_a_family_for_wild_values_takes_one_that_a_gaussian_model_refuses():
    data = changed("y", [33], 400)
    refusal(lambda: sb.bayes("y ~ 1", data, **SHORT), "is 400 in row 33")
    centre = sb.bayes("y ~ 1", data, family="student", **SHORT).draws["Intercept"].mean()
    assert centre == pytest.approx(D["y"].median(), abs=3)


def test_a_mistyped_year_in_a_date_is_refused():
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(365 * D["t"], unit="D")
    data = D.assign(date=dates.mask(D.index == 33, pd.Timestamp("2103-01-01")))
    refusal(lambda: sb.lmm("y ~ years_since(date, '2010-01-01') + (1 | id)", data), "2103-01-01")


def test_a_code_is_no_step_of_an_ordinal_scale_but_may_be_a_level():
    data = D.assign(grade=(D["y"] // 4).mask(D.index % 30 == 0, 999))
    refusal(lambda: sb.bayes("grade ~ t", data, family="ordinal", **SHORT), "999 in 17 rows")
    assert "C(grade)[T.999.0]" in sb.glm("y ~ C(grade)", data).coef


SKEWED = {
    "log-normal": lambda rng, n: rng.lognormal(3, 2, n),
    "costs": lambda rng, n: (rng.lognormal(6, 1.5, n) * (rng.random(n) < 0.3)).round(),
    "counts": lambda rng, n: rng.negative_binomial(0.2, 0.02, n),
    "Student's t": lambda rng, n: rng.standard_t(3, n),
}


@pytest.mark.parametrize("kind", SKEWED)
def test_skewed_data_are_hardly_ever_refused(kind):
    rng, refused = np.random.default_rng(0), 0
    for size in [30, 300, 3000] * 70:
        try:
            sb.conjugate.normal(SKEWED[kind](rng, size))
        except sb.InputError:
            refused += 1
    # At a rate of 0.2%, more would have a probability of 0.1%.
    assert refused <= 3


@pytest.mark.parametrize(
    "days", [[0, 1, 2, 3, 365], [-7, 0, 7, 14, 21], [-7, 0, 1, 2, 3], [0, 1, 2, 3, 9]]
)
def test_a_visit_that_most_subjects_have_is_no_slip_or_code(days):
    data = D.assign(t=np.take(days, D["t"])).drop(D.index[(D["t"] == 4) & (D["id"] < 45)])
    assert sb.lmm("y ~ t + (1 | id)", data).n_obs == len(data)


def test_a_large_table_is_searched_in_every_row():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(50, 5, 60_000), "y": rng.lognormal(size=60_000)})
    assert sb.glm("y ~ x", dd.from_pandas(data, 3)).n_obs == len(data)
    data.loc[41_234, "x"] *= 1000
    for call in (
        lambda: sb.glm("y ~ x", data),
        lambda: sb.glm("y ~ x", dd.from_pandas(data, 3)),
        lambda: sb.glm_arrays(data[["x"]], data["y"]),
    ):
        refusal(call, "column 'x' is 5")
    fit = sb.glm("y ~ x", sb.as_is(dd.from_pandas(data, 3), "x"))
    assert fit.coef["x"] == pytest.approx(slope(data, "x"))


# New rows


@pytest.mark.parametrize("age", [999, -99, 6500, 20201115])
def test_new_rows_are_judged_against_the_fitted_ones_after_loading_too(age, tmp_path):
    sb.glm("y ~ age", D).save(tmp_path / "fit.zip")
    fit, new = sb.load(tmp_path / "fit.zip"), {"age": [age]}
    text = refusal(lambda: fit.predict(new), "otherwise from 40 to 79")
    expected = np.polyval(np.polyfit(D["age"], D["y"], 1), age)
    assert fit.predict(vouched(text, new))["mean"].iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize("t", [[9], [-1], [50], range(100), range(-9, 1000, 12)])
def test_an_extrapolation_is_no_slip(t):
    means = sb.glm("y ~ t", D).predict({"t": list(t)})["mean"]
    np.testing.assert_allclose(means, np.polyval(np.polyfit(D["t"], D["y"], 1), list(t)))


def test_new_rows_may_space_their_ids_differently_but_not_change_their_case():
    fit = sb.lmm(GROWTH, D.assign(id=D["id"].map("P{} ".format)))
    plain = sb.lmm(GROWTH, D).predict({"id": [7], "t": [1]})
    np.testing.assert_allclose(fit.predict({"id": [" P7"], "t": [1]}), plain, rtol=1e-5)
    refusal(lambda: fit.predict({"id": ["p7"], "t": [1]}), "only in case")


# Labels


def test_a_label_that_is_always_spaced_alike_keeps_its_spaces():
    data = D.assign(sex=D["sex"] + "  ")
    assert list(sb.glm("y ~ sex", data).coef.index) == ["Intercept", "sex[T.m  ]"]
    np.testing.assert_allclose(sb.glm("y ~ I(sex == 'm')", data).coef, sb.glm("y ~ sex", D).coef)


@pytest.mark.parametrize(
    "container",
    [
        lambda d: d.astype({"sex": "category"}),
        lambda d: d.astype({"sex": object}),
        pl.from_pandas,
        lambda d: dd.from_pandas(d, 2),
    ],
)
def test_stray_spaces_are_set_aside_in_any_container(container):
    data = container(D.assign(sex=D["sex"].mask(D.index >= 250, " " + D["sex"])))
    pd.testing.assert_series_equal(sb.glm("y ~ sex", data).coef, sb.glm("y ~ sex", D).coef)


def test_labels_that_differ_in_case_are_merged_or_kept_as_the_message_says():
    data = D.assign(sex=D["sex"].mask((D["sex"] == "m") & (D["id"] > 50), "M"))
    text = refusal(lambda: sb.glm("y ~ sex", data), "'m', 'M'")
    merged = eval("data" + re.search(r"\.replace\(.*?\)", text)[0])
    np.testing.assert_allclose(sb.glm("y ~ sex", merged).coef, sb.glm("y ~ sex", D).coef)
    assert len(sb.glm("y ~ sex", vouched(text, data)).coef) == 3


def test_genotypes_may_differ_in_case():
    assert len(sb.glm("y ~ g", D.assign(g=np.take(["AA", "Aa", "aa"], D["id"] % 3))).coef) == 3


def test_text_for_a_missing_value_is_read_as_the_message_says():
    file = D.assign(sex=D["sex"].mask(D["id"] == 0, "?")).to_csv(index=False)
    text = refusal(lambda: sb.glm("y ~ sex", pd.read_csv(io.StringIO(file))), r"'\?'")
    data = pd.read_csv(io.StringIO(file), na_values=eval(re.search(r"\{.*\}", text)[0]))
    with pytest.warns(sb.DataWarning, match="left out 5"):
        np.testing.assert_allclose(sb.glm("y ~ sex", data).coef, sb.glm("y ~ sex", D[5:]).coef)


# Ids


def restarted(name="site", data=D, sizes=(50, 50)):
    site = np.searchsorted(np.cumsum(sizes), data["id"], side="right")
    starts = np.cumsum([0, *sizes])
    return data.assign(**{name: site, "id": data["id"] - starts[site]})


@pytest.mark.parametrize("sizes", [(50, 50), (70, 30), (25, 25, 25, 25)])
@pytest.mark.parametrize("name", ["site", "SITEID", "arm"])
@pytest.mark.parametrize("has_sex", [True, False])
def test_ids_that_start_again_are_refused_and_both_cures_work(has_sex, name, sizes):
    data = restarted(name, D if has_sex else D[["id", "t", "y"]], sizes)
    text = refusal(lambda: sb.lmm(GROWTH, data), f"several values of '{name}'")
    joined, numbered = re.search(r"write (\S+) after.* the id (.*?\(\))\.", text).groups()
    right = sb.lmm(GROWTH, D).loglik
    assert sb.lmm(f"y ~ t + (1 + t | {joined})", data).loglik == pytest.approx(right)
    assert sb.lmm(GROWTH, data.assign(id=eval(numbered))).loglik == pytest.approx(right)


def test_ids_that_start_again_are_refused_wherever_ids_are_read():
    data = restarted(data=D[["id", "t", "y"]])
    classes = sb.latent_classes("y ~ t + dpm(1 | id)", D, k=2, seed=1).classes()
    for call in (
        lambda: sb.trajectories(data, "y", "t", "id", **SHORT),
        lambda: sb.bayes("y ~ t + (1 | site) + (1 | id)", data, **SHORT),
        lambda: sb.glm("y ~ t", data, cluster="id"),
        lambda: sb.lmm("y ~ (1 | id)", data),
        lambda: sb.lmm(GROWTH, data.assign(t=D["t"] + np.random.default_rng(0).random(len(D)))),
        lambda: classes.classify(data),
    ):
        refusal(call, "several values of 'site'")


@pytest.mark.parametrize("seed", range(5))
def test_patients_who_move_and_crossover_trials_are_not_refused(seed):
    rng, data = np.random.default_rng(seed), study(40, 6, seed)
    moved = data.assign(site=(data["id"] + (data["t"] > rng.integers(6, size=40)[data["id"]])) % 3)
    wandering = data.assign(site=rng.integers(3, size=len(data)))
    period = data["t"] // 3
    crossover = data.assign(period=period, drug=(period + data["id"]) % 2, t=data["t"] % 3)
    crossover["y"] += 2 * crossover["drug"] + rng.normal(0, 2, 80)[2 * data["id"] + period]
    # Lines that cross in the middle make a subject's early and late values opposite.
    irregular = data["t"] + rng.random(len(data))
    crossing = data.assign(site=data["t"] // 3, t=irregular)
    crossing["y"] = rng.normal(0, 3, 40)[data["id"]] * (irregular - 3) + rng.normal(size=len(data))
    for each in (moved, wandering, crossing, crossover, crossover.rename(columns={"drug": "site"})):
        assert sb.glm("y ~ t", each, cluster="id").n_obs == len(data)


def test_ids_that_a_spreadsheet_has_cut_short_are_refused():
    ids = (123_456_000_000 + 300_000 * D["id"]).map("{:.5E}".format).astype(float)
    refusal(lambda: sb.lmm(GROWTH, D.assign(id=ids)), "spreadsheet")


# Rows


def test_copies_are_judged_on_all_columns():
    births = sb.datasets.load("birthweight")
    twice = pd.concat([births] * 2)
    refusal(lambda: sb.glm("low ~ smoke", twice, family="binomial"), "twice")
    refusal(lambda: sb.loglinear("low + smoke", twice), "twice")
    table = pd.concat([sb.datasets.load("admissions")] * 2)
    text = refusal(lambda: sb.loglinear("admit + dept", table, counts="count"), "twice")
    assert sb.loglinear("admit + dept", vouched(text, table), counts="count").fitted.sum() == (
        pytest.approx(2 * 4526)
    )


def test_some_visits_appended_again_are_seen_in_a_coarse_outcome():
    data = D[["id", "t"]].assign(y=D["y"].round())
    refusal(lambda: sb.lmm(GROWTH, pd.concat([data, data[:100]])), "100 rows repeat")


@pytest.mark.parametrize("rows", [90, 300, 30_000])
def test_discrete_rows_that_repeat_by_chance_are_not_refused(rows):
    rng = np.random.default_rng(rows)
    data = pd.DataFrame(rng.integers(3, size=(rows, 3)), columns=["a", "b", "c"])
    data["y"] = rng.poisson(1 + data["a"])
    assert sb.glm("y ~ a + b", data, family="poisson").n_obs == rows
    assert sb.loglinear("a + b", data).fitted.sum() == pytest.approx(rows)


# Tables


BERKELEY = sb.datasets.load("admissions")
CROSSED = pd.crosstab(
    BERKELEY["dept"], BERKELEY["admit"], BERKELEY["count"], aggfunc="sum", margins=True
)


@pytest.mark.parametrize(
    "table",
    [CROSSED, CROSSED.iloc[:, :-1], CROSSED.iloc[:-1], CROSSED.to_numpy(), CROSSED.to_numpy()[:-1]],
)
def test_margins_are_no_cells(table):
    text = refusal(lambda: sb.conjugate.table(table), "totals of the others")
    assert len(sb.conjugate.table(vouched(text, table)).summary()) == np.size(table)
    cells = table.stack() if isinstance(table, pd.DataFrame) else table
    formula = "dept + admit" if isinstance(table, pd.DataFrame) else "a + b"
    refusal(lambda: sb.loglinear(formula, cells), "totals of the others")


def test_a_row_of_totals_is_no_observation():
    herds = sb.datasets.load("cbpp")[["cases", "size"]]
    herds.loc["Total"] = herds.sum()
    long = CROSSED.stack().rename("n").reset_index()
    for call in (
        lambda: sb.glm("cbind(cases, size - cases) ~ 1", herds, family="binomial"),
        lambda: sb.glm("cases ~ offset(log(size))", herds.reset_index(drop=True), family="poisson"),
        lambda: sb.conjugate.binomial(herds["cases"], herds["size"]),
        lambda: sb.conjugate.poisson(herds["cases"], herds["size"]),
        lambda: sb.conjugate.multinomial({"yes": 5, "no": 2, "total": 7}),
        lambda: sb.kmeans(herds, 2, seed=1),
        lambda: sb.glm("n ~ dept + admit", long, family="poisson"),
    ):
        refusal(call, "total")


def test_a_level_called_total_and_a_chance_sum_are_no_margins():
    surgery = pd.DataFrame([[20, 31, 9], [12, 40, 7]], columns=["partial", "total", "none"])
    assert len(sb.conjugate.table(surgery).summary()) == 6
    assert len(sb.conjugate.table([[1, 2], [3, 1], [4, 3]]).summary()) == 6


@pytest.mark.parametrize("name", ["count", "Freq", "applicants"])
def test_a_column_of_counts_is_not_ignored(name):
    table = BERKELEY.rename(columns={"count": name})
    text = refusal(lambda: sb.loglinear("admit + gender + dept", table), f"counts='{name}'")
    assert sb.loglinear("admit + gender + dept", table, counts=name).deviance == (
        pytest.approx(2097.67, abs=0.01)
    )
    cases = sb.loglinear("admit + gender + dept", vouched(text, table))
    assert cases.fitted.sum() == pytest.approx(24)
    refusal(lambda: sb.loglinear("admit + gender", table), f"counts='{name}'")
    refusal(lambda: sb.loglinear_search(table), f"counts='{name}'")
    refusal(lambda: sb.multinomial("dept ~ gender", table), f"weights='{name}'")
    refusal(lambda: sb.glm("admit ~ gender", table, family="binomial"), f"weights='{name}'")
    fit = sb.glm("admit ~ gender", table, family="binomial", weights=name)
    assert abs(fit.coef.iloc[1]) == pytest.approx(np.log(1198 * 1278 / 1493 / 557))


def test_cases_may_have_a_column_called_count():
    rng = np.random.default_rng(0)
    data = D.assign(count=rng.poisson(9, len(D)), ill=rng.random(len(D)) < 0.5)
    assert sb.glm("ill ~ t + sex", data, family="binomial").n_obs == len(D)
    assert sb.loglinear("ill + sex", data).fitted.sum() == pytest.approx(len(D))


def test_counts_that_are_not_whole_are_refused():
    rates = D.assign(rate=D["y"] / 7)
    refusal(lambda: sb.glm("rate ~ 1", rates, family="poisson"), "family='quasipoisson'")
    fit = sb.glm("rate ~ 1", rates, family="quasipoisson")
    assert np.exp(fit.coef.iloc[0]) == pytest.approx(rates["rate"].mean())
    refusal(lambda: sb.glm("I(rate / 10) ~ 1", rates, family="binomial"), "'quasibinomial'")
    refusal(lambda: sb.loglinear("a + b", [[0.1, 0.2], [0.3, 0.4]]), "not whole")


POINTS = np.random.default_rng(0).normal(size=(12, 2))
SQUARE = squareform(pdist(POINTS))


@pytest.mark.parametrize(
    "matrix",
    [
        SQUARE,
        SQUARE.round(2).tolist(),
        pd.DataFrame(SQUARE),
        np.tril(SQUARE),
        pdist(POINTS),
        np.exp(-SQUARE),
    ],
)
def test_distances_are_no_points(matrix):
    for call in (sb.hclust, sb.distances, lambda data: sb.kmeans(data, 2, seed=1)):
        text = refusal(lambda call=call: call(matrix), "metric='precomputed'")
    as_points = np.reshape(matrix, (len(matrix), -1))
    np.testing.assert_allclose(sb.distances(vouched(text, matrix)), pdist(as_points))


@pytest.mark.parametrize("size", [15, 21, 45, 120])
def test_a_vector_of_as_many_values_as_pairs_is_points(size):
    rng = np.random.default_rng(size)
    for values in (rng.normal(170, 9, size), rng.exponential(size=size), np.arange(size)[::-1]):
        np.testing.assert_allclose(sb.distances(values), pdist(values[:, None]))


# Exposures


@pytest.mark.parametrize("whole", [True, False])
def test_an_exposure_needs_its_logarithm(whole):
    rng, arm = np.random.default_rng(0), np.arange(400) % 2
    years = rng.uniform(0.5, 3, 400) + 2 * arm
    years = np.ceil(years) if whole else years
    data = {"arm": arm, "years": years, "n": rng.poisson(0.8 * years)}
    for fit in (sb.glm, sb.bayes):
        text = refusal(
            lambda fit=fit: fit("n ~ arm + offset(years)", data, family="poisson"), "log"
        )
    fit = sb.glm("n ~ offset(years)", vouched(text, data), family="poisson")
    assert np.exp(fit.coef.iloc[0]) == pytest.approx(data["n"].sum() / np.exp(years).sum())
    text = refusal(lambda: sb.glm_arrays(arm, data["n"], family="poisson", offset=years), "np.log")
    arrays = sb.glm_arrays(
        arm[:, None][:, :0], data["n"], family="poisson", offset=vouched(text, years)
    )
    np.testing.assert_allclose(arrays.coef, fit.coef)


def test_a_logarithm_under_any_name_is_an_offset_even_if_the_rate_falls_with_it():
    rng, age = np.random.default_rng(0), np.arange(40) // 4
    years = np.exp(10 - 0.5 * age + rng.normal(0, 0.2, 40))
    data = {"age": age, "py": np.log(years), "n": rng.poisson(years * np.exp(0.5 * age - 6))}
    fit = sb.glm("n ~ age + offset(py)", data, family="poisson")
    assert fit.coef["age"] == pytest.approx(0.5, abs=4 * fit.se["age"])


# as_is

CODED = SLIPS["-99"][1]


@pytest.mark.parametrize(
    "container",
    [
        pd.DataFrame,
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda d: d.to_dict("list"),
        pd.DataFrame.to_records,
    ],
)
def test_as_is_takes_any_container(container):
    fit = sb.glm("y ~ age", sb.as_is(container(CODED), "age"))
    assert fit.coef["age"] == pytest.approx(slope(CODED))
    assert fit.predict({"age": [-99]})["mean"].notna().all()


def test_as_is_takes_vectors_and_matrices():
    x, y = CODED[["age"]].to_numpy(), CODED["y"]
    assert sb.glm_arrays(sb.as_is(x), y).coef["x0"] == pytest.approx(slope(CODED))
    assert sb.glm_arrays(y, sb.as_is(CODED["age"])).n_obs == len(D)
    ages = CODED["age"][::5]
    assert sb.conjugate.normal(sb.as_is(ages)).summary()["mean"].iloc[0] == pytest.approx(
        ages.mean()
    )
    assert sb.kmeans(sb.as_is(ages.tolist()), 2, seed=1).centres.min(axis=None) == pytest.approx(
        -99
    )
    assert sb.meta_effects(sb.as_is(ages), np.ones(100), components=1).mean == (
        pytest.approx(ages.mean())
    )
    rule = sb.DiscriminantAnalysis().fit(sb.as_is(CODED[["age", "y"]]), CODED["sex"])
    assert len(rule.predict(CODED[["age", "y"]])) == len(D)


def test_as_is_exempts_only_what_it_names():
    data = changed("y", [33], 999, CODED)
    refusal(lambda: sb.glm("y ~ age", sb.as_is(data, "age")), "column 'y'")
    refusal(lambda: sb.glm("y ~ age", sb.as_is(pd.concat([CODED] * 2), "age")), "twice")
    for both in (sb.as_is(data), sb.as_is(data, "y", "age"), sb.as_is(sb.as_is(data, "y"), "age")):
        assert sb.glm("y ~ age", both).coef["age"] == pytest.approx(slope(data))
    refusal(lambda: sb.as_is(data, ["y", "age"]), "one by one")


@pytest.mark.parametrize("is_wide", [False, True])
def test_as_is_lasts_through_trajectories_its_printed_call_and_a_file(is_wide, tmp_path):
    data, arguments, column = changed("y", [33], 999, D[:200]), ("y", "t", "id"), "y"
    if is_wide:
        data = data.pivot(index="id", columns="t", values="y").add_prefix("y")
        arguments, column = (list(data), range(5)), "y3"
    refusal(lambda: sb.trajectories(data, *arguments, **SHORT), "999")
    fit = sb.trajectories(sb.as_is(data, column), *arguments, transform=None, **SHORT)
    scope = {"sb": sb, "data": data}
    exec(re.search(r"(?ms)^ *(import pandas|data = sb).*?fit = sb.*?^\)", str(fit))[0], scope)
    np.testing.assert_array_equal(scope["fit"].draws["Intercept"], fit.draws["Intercept"])
    fit.save(tmp_path / "fit.zip")
    assert sb.load(tmp_path / "fit.zip").extend(5).predict()["mean"].notna().sum() == 200


def test_as_is_lasts_through_refits_and_reaches_the_tables_of_subjects():
    data = CODED.assign(end=5 + D["id"] % 7, died=D["id"] % 3 > 0)
    meant, mixture = sb.as_is(data, "age"), "y ~ t + dpm(1 | id)"
    assert sb.glm("y ~ t + age", meant).select().n_obs == len(D)
    classes = sb.latent_classes(mixture, D, k=2, seed=1).classes()
    for call in (
        lambda d: classes.predictors("age", d),
        lambda d: classes.outcome("later ~ age", d),
        lambda d: sb.latent_classes(mixture, d, k=2, membership="age", seed=1),
        lambda d: sb.bayes(mixture, d, event="Surv(end, died) ~ age", **SHORT).summary(),
    ):
        refusal(lambda call=call: call(data), "column 'age' is -99")
        assert "age" in str(call(meant))
