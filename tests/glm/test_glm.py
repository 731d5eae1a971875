import io
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special, stats

import stickbreak as sb
from stickbreak import _core
from stickbreak._likelihood import solver

BABIES = sb.datasets.load("birthweight")
CLAIMS = sb.datasets.load("insurance")
HOMES = sb.datasets.load("housing")
SEIZURES = sb.datasets.load("epilepsy")
LOW = "low ~ age + mother_weight + race + smoke + hypertension"
close = np.testing.assert_allclose


def logit(formula=LOW, data=BABIES, **options):
    return sb.glm(formula, data, family="binomial", **options)


def columns(formula, data):
    from formulaic import model_matrix

    return tuple(model_matrix(formula, data))


def exact_least_squares(x, y):
    rows = [[Fraction(int(value)) for value in row] for row in np.column_stack([x, y])]
    system = np.array(rows).T[:-1] @ np.array(rows)
    system = np.column_stack([system, np.eye(len(system), dtype=int).astype(object)])
    for j in range(len(system)):
        system[j] /= system[j, j]
        for i in set(range(len(system))) - {j}:
            system[i] -= system[i, j] * system[j]
    return system[:, len(system)].astype(float), system[:, len(system) + 1 :].astype(float)


@pytest.mark.parametrize("years", [range(1952, 2008), range(2010, 2021)])
def test_a_cubic_in_the_calendar_year_keeps_six_digits(years):
    year = np.repeat(years, 5)
    y = np.random.default_rng(0).integers(0, 50, len(year)) + (year - year[0]) ** 3 // 20
    fit = sb.glm("y ~ year + I(year**2) + I(year**3)", {"y": y, "year": year})
    coefficients, inverse = exact_least_squares(year[:, None] ** np.arange(4), y)
    close(fit.coef, coefficients, rtol=1e-6)
    close(fit.cov / fit.dispersion, inverse, rtol=1e-6)
    raw, centred = (
        sb.glm(f"y ~ poly(year, 3, raw={r})", {"y": y, "year": year}, family="poisson")
        for r in (True, False)
    )
    close(raw.predict(), centred.predict(), rtol=1e-6)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_separation_names_the_column(link):
    quasi = BABIES.assign(marker=(BABIES["weight"] < 1500) * 1)
    for formula, name in [(f"{LOW} + marker", "marker"), ("low ~ age + weight + smoke", "weight")]:
        with pytest.warns(sb.SeparationWarning, match=f"separation: '{name}' predicts"):
            fit = logit(formula, quasi, link=link)
        assert not fit.converged
        assert not fit.summary().isna().any(axis=None)
        assert np.isinf(fit.summary().loc[name, "estimate"])


def test_an_empty_level_separates_counts_and_classes_and_has_a_one_sided_profile():
    data = pd.DataFrame({"g": list("aabbcc"), "y": [3, 5, 2, 4, 0, 0]})
    with pytest.warns(sb.SeparationWarning, match=r"'g\[T.c\]' predicts"):
        limits = sb.glm("y ~ g", data, family="poisson").intervals(method="profile")
    # With 8 events against none, the statistic at a rate ratio r is 16 log(1 + r).
    upper = np.log(np.expm1(stats.chi2.ppf(0.95, 1) / 16))
    close(limits.loc["g[T.c]", ["lower", "upper"]], [-np.inf, upper], rtol=1e-6)
    homes = HOMES[(HOMES["satisfaction"] != "low") | (HOMES["type"] != "tower")]
    with pytest.warns(sb.SeparationWarning, match=r": 'type\[T.tower\]' predicts"):
        sb.multinomial("satisfaction ~ type + contact", homes, weights="count")


def test_saturated_models_and_far_rows_do_not_warn():
    assert (
        sb.glm(
            "count ~ admit * gender * dept", sb.datasets.load("admissions"), family="poisson"
        ).deviance
        < 1e-9
    )
    assert (
        logit("cbind(s, f) ~ g", {"s": [1, 999], "f": [999, 1], "g": ["a", "b"]}).df_residual == 0
    )
    far = sb.as_is(pd.concat([BABIES, BABIES[:1].assign(mother_weight=1e6)]))
    for link in ("logit", "probit", "cloglog"):
        close(logit(data=far, link=link).coef, logit(link=link).coef, rtol=1e-6)


def test_links_are_exact_in_their_tails():
    eta = np.array([-37.0, -31, -5, 0, 3])
    for link, law in {
        "logit": stats.logistic,
        "probit": stats.norm,
        "cloglog": stats.gumbel_l,
    }.items():
        close(_core.inverse_link(link, eta).T, [law.cdf(eta), law.pdf(eta)], rtol=1e-11)
    fit = logit("y ~ 0 + offset(x)", {"y": [1, 0], "x": [-60.0, 45]}, link="probit")
    assert fit.deviance == pytest.approx(-2 * special.log_ndtr([-60, -45]).sum(), rel=1e-12)


def test_the_exp_and_inverse_squared_links_solve_their_score_equations():
    trees = sb.datasets.load("trees")
    x = np.column_stack([np.ones(31), trees["girth"]])
    mean = sb.glm("log(volume) ~ girth", trees, link="exp").predict()["mean"]
    close(x.T @ ((np.log(trees["volume"]) - mean) / np.exp(mean)), 0, atol=1e-7)
    fit = sb.glm("height ~ girth", trees, family="inverse_gaussian")
    close(x.T @ (trees["height"] - (x @ fit.coef) ** -0.5), 0, atol=1e-5)


def test_zero_weights_equal_removed_rows():
    weights = np.arange(189) % 3
    with pytest.warns(sb.DataWarning, match="weight is 0 in 63"):
        fit = sb.glm("weight ~ age + race", BABIES, weights=weights)
    removed = sb.glm("weight ~ age + race", BABIES[weights > 0], weights=weights[weights > 0])
    close(fit.summary(), removed.summary())
    close(fit.influence().dropna(), removed.influence())
    assert (fit.df_residual, fit.bic, fit.n_dropped) == (removed.df_residual, removed.bic, 63)
    y, x = columns("weight ~ age + race", BABIES[weights > 0])
    theirs = sm.WLS(y, x, weights[weights > 0]).fit()
    close(
        [fit.loglik, fit.r_squared, *fit.summary()["p_value"]],
        [theirs.llf, theirs.rsquared, *theirs.pvalues],
    )


def test_the_null_deviance_keeps_the_offset():
    claims = CLAIMS["claims"]
    holders = CLAIMS["holders"]
    for start, mean in {"1": holders * claims.sum() / holders.sum(), "0": holders}.items():
        fit = sb.glm(f"claims ~ {start} + car + offset(log(holders))", CLAIMS, family="poisson")
        assert fit.null_deviance == pytest.approx(2 * special.kl_div(claims, mean).sum())


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    edge = {"x": np.arange(8), "y": [0, 0, 1, 0, 1, 1, 1, 1]}
    with pytest.warns(sb.ConvergenceWarning, match="edge of its range"):
        assert not logit("y ~ x", edge, link="log").converged
    monkeypatch.setitem(solver.solve.__kwdefaults__, "max_steps", 1)
    with pytest.warns(sb.ConvergenceWarning, match="did not converge in 1 step"):
        assert "Warning: " in str(logit())


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=3, max_size=8),
    st.sampled_from(["logit", "probit", "cloglog"]),
)
def test_grouped_equals_ungrouped_and_two_classes_equal_the_logit(cells, link):
    groups = pd.DataFrame(cells, columns=["s", "f"]).assign(
        x=lambda d: d.index, n=lambda d: d["s"] + d["f"]
    )
    single = pd.DataFrame(
        [(x, y) for x, (s, f) in enumerate(cells) for y in [1] * s + [0] * f], columns=["x", "y"]
    )
    grouped = logit("cbind(s, f) ~ x", groups, link=link, covariance="model")
    assume(grouped.deviance > 1e-6)
    close(logit("y ~ x", single, link=link).summary(), grouped.summary(), atol=1e-6)
    for same in (
        logit("s ~ x", groups, link=link, trials="n"),
        logit("I(s / n) ~ x", groups, link=link, weights="n"),
        logit("y ~ x", single, link=link, group=True),
        sb.glm_arrays(groups["x"], groups["s"], family="binomial", link=link, trials=groups["n"]),
    ):
        close(
            [*same.coef, same.deviance, same.aic],
            [*grouped.coef, grouped.deviance, grouped.aic],
            atol=1e-6,
        )
    classes = sb.multinomial("y ~ x", single)
    binary = logit("y ~ x", single)
    close(classes.summary(), binary.summary(), atol=1e-6)
    close(classes.influence().abs(), binary.influence().abs(), atol=1e-6)
    close(classes.predict()[1], binary.predict()["mean"], atol=1e-6)
    assert classes.test("x", "score").statistic == pytest.approx(
        binary.test("x", "score").statistic, abs=1e-6
    )


def test_the_negative_binomial_maximises_its_likelihood_in_the_shape_too():
    formula = "seizures ~ treatment + log(baseline)"
    fit = sb.glm(formula, SEIZURES, family="negative_binomial")
    y, x = columns(formula, SEIZURES)

    def by_statsmodels(x):
        model = sm.NegativeBinomial(y, x)
        return model.fit(model.fit(disp=0).params, method="newton", tol=1e-12, disp=0)

    theirs, smaller = (by_statsmodels(columns) for columns in (x, x.iloc[:, ::2]))
    close(
        [*fit.coef, 1 / fit.shape, fit.loglik, fit.aic],
        [*theirs.params, theirs.llf, theirs.aic],
        rtol=1e-6,
    )
    assert fit.test("treatment", "lr").statistic == pytest.approx(2 * (theirs.llf - smaller.llf))
    with pytest.warns(sb.ConvergenceWarning, match="not overdispersed"):
        sb.glm("y ~ 1", {"y": [3, 4, 5, 4]}, family="negative_binomial")


def test_sandwiches_and_predictions_are_statsmodels():
    formula = "seizures ~ treatment + log(baseline)"
    model = sm.GLM(*columns(formula, SEIZURES), sm.families.Poisson())
    ids = SEIZURES.index // 4
    fit = sb.glm(formula, SEIZURES, family="poisson", covariance="hc0")
    close(fit.cov, model.fit(cov_type="HC0", tol=1e-12).cov_params(), rtol=1e-6)
    fit = sb.glm(formula, SEIZURES, family="poisson", cluster=ids, covariance="hc0")
    theirs = model.fit(
        cov_type="cluster", cov_kwds={"groups": np.array(ids), "use_correction": False}, tol=1e-12
    )
    close(fit.cov * 58 / 59, theirs.cov_params(), rtol=1e-6)
    plain = sb.glm(formula, SEIZURES, family="poisson", covariance="model")
    close(
        plain.predict(SEIZURES[::-1])[::-1],
        model.fit(tol=1e-12).get_prediction().summary_frame(),
        rtol=1e-6,
    )
    close(
        plain.residuals("standardized_pearson"),
        model.fit(tol=1e-12).get_influence().resid_studentized,
        rtol=1e-6,
    )


def test_a_general_hypothesis_equals_the_model_that_builds_it_in():
    fit = logit()
    text = "age = -0.1, smoke = 2 * hypertension, race[T.white] == race[T.other], -age = 0.1"
    built = logit(
        "low ~ mother_weight + I(race != 'black') + I(2 * smoke + hypertension) + offset(-0.1 * "
        "age)"
    )
    lr = fit.test(text, "lr")
    assert (lr.statistic, lr.df) == pytest.approx((built.deviance - fit.deviance, 3))
    assert lr.p_value == pytest.approx(stats.chi2.sf(lr.statistic, 3))
    matrix = np.array([[0, 1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 1, -2], [0, 0, 0, 1, -1, 0, 0]])
    values = [-0.1, 0, 0]
    gaps = matrix @ fit.coef - values
    wald = gaps @ np.linalg.solve(matrix @ fit.cov.to_numpy() @ matrix.T, gaps)
    close([fit.test(text).statistic, fit.test((matrix, values)).statistic], wald)
    x = columns(LOW, BABIES)[1].to_numpy()
    mean = built.predict()["mean"].to_numpy()
    score = x.T @ (BABIES["low"] - mean)
    assert fit.test(text, "score").statistic == pytest.approx(
        score @ np.linalg.solve(x.T * mean * (1 - mean) @ x, score)
    )


@pytest.mark.parametrize(
    "text",
    [
        "agee = 0",
        "age * smoke = 1",
        "age =",
        "age = 1, age = 2",
        "1 = 1",
        "age / 0",
        "race = 1",
        "print(age)",
        "age.real",
        "",
        3,
    ],
)
def test_an_unreadable_hypothesis_is_refused(text):
    with pytest.raises(sb.InputError, match="hypothesis"):
        logit().test(text)


def test_profile_limits_reach_the_critical_value_and_are_exact_for_a_gaussian():
    for limit in logit().ratios(0.9, method="profile").loc["smoke", ["lower", "upper"]]:
        pinned = logit(LOW.replace("smoke", f"offset({np.log(limit)} * smoke)"))
        assert pinned.deviance - logit().deviance == pytest.approx(stats.chi2.ppf(0.9, 1))
    fit = sb.glm("weight ~ age + smoke", BABIES)
    close(fit.intervals(method="profile"), fit.intervals(), rtol=1e-6)


def test_the_analysis_of_deviance_is_statsmodels_of_variance():
    formula = "weight ~ age + race * smoke"
    fit = sb.glm(formula, BABIES)
    theirs = sm.OLS.from_formula(formula, BABIES).fit()
    for kind, number in {"sequential": 1, "marginal": 2}.items():
        table = sm.stats.anova_lm(theirs, typ=number)
        rows = fit.terms if number == 2 else ["race:smoke"]
        close(
            fit.anova(kind).loc[rows, ["df", "deviance", "p_value"]],
            table.loc[rows, ["df", "sum_sq", "PR(>F)"]],
        )
    assert fit.anova()["deviance"].sum() == pytest.approx(fit.null_deviance - fit.deviance)
    assert fit.anova().loc["age", "residual_deviance"] == pytest.approx(
        sb.glm("weight ~ age", BABIES).deviance
    )


@pytest.mark.parametrize("criterion", ["test", "aic", "bic"])
@pytest.mark.parametrize("direction", ["backward", "forward", "stepwise"])
def test_selection_keeps_margins_and_rows_and_ends_at_the_true_terms(direction, criterion):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(400, 3)), columns=["a", "b", "noise"]).assign(
        g=rng.choice(list("xyz"), 400)
    )
    data["y"] = rng.poisson(
        np.exp(
            1
            + 0.3 * (data["a"] + data["b"])
            + 0.3 * data["a"] * data["b"]
            + 0.5 * (data["g"] == "y")
        )
    )
    # Equal and opposite copies make the noise exactly useless.
    data = pd.concat([data, data.assign(noise=-data["noise"]), data[:1].assign(noise=np.nan)])
    with pytest.warns(sb.DataWarning, match="left out 1 of"):
        full = sb.glm("y ~ a * b + g * noise", data, family="poisson")
    chosen = full.select(direction, criterion=criterion)
    assert chosen.formula == "y ~ a + b + g + a:b"
    direct = sb.glm(chosen.formula, data[:-1], family="poisson")
    close(chosen.predict(data[["a", "b", "g"]]), direct.predict(data))
    assert chosen.path["deviance"].iloc[-1] == pytest.approx(direct.deviance)
    if direction == "backward":
        assert list(chosen.path["term"]) == ["", "g:noise", "noise"]


def test_the_multinomial_equals_its_poisson_surrogate_and_its_single_rows():
    formula = "satisfaction ~ influence + type + contact"
    fit = sb.multinomial(formula, HOMES, weights="count", reference="low")
    margins = "influence*type*contact + satisfaction*influence + satisfaction*contact"
    larger, smaller = (
        sb.glm(f"count ~ {margins}{t}", HOMES, family="poisson")
        for t in (" + satisfaction*type", "")
    )
    close(fit.goodness_of_fit(), larger.goodness_of_fit(), rtol=1e-6)
    close(
        [fit.test("type", "lr").statistic, fit.anova("marginal").loc["type", "deviance"]],
        smaller.deviance - larger.deviance,
    )
    for method in ("wald", "score"):
        close(
            fit.test("type", method).statistic,
            larger.test("satisfaction:type", method).statistic,
            rtol=1e-6,
        )
    assert list(fit.predict(HOMES[:2])) == ["high", "low", "medium"]
    assert fit.influence()["leverage"].sum() == pytest.approx(14)
    single = HOMES.loc[HOMES.index.repeat(HOMES["count"])]
    robust = [
        sb.multinomial(formula, d, weights=w, covariance="sandwich")
        for d, w in [(HOMES, "count"), (single, None)]
    ]
    close([*robust[0].se["low"], robust[0].bic], [*robust[1].se["low"], robust[1].bic])
    equal = fit.test("high:contact[T.low] = medium:contact[T.low]").statistic
    assert equal == pytest.approx(
        sb.multinomial(formula, HOMES, weights="count")
        .summary()
        .loc[("medium", "contact[T.low]"), "statistic"]
        ** 2
    )
    assert set(fit.select("forward").terms) == set(fit.terms)


def test_many_rows_give_the_same_fit_on_any_threads_and_layout():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(120_000, 9))
    y = rng.random(len(x)) < special.expit(x[:, 0] - x[:, 1])
    fit = sb.glm_arrays(x, y, family="binomial", threads=1)
    close(fit.coef, sm.Logit(y, sm.add_constant(x)).fit(disp=0).params, atol=1e-9)
    for same in (x, np.asfortranarray(x)):
        close(
            sb.glm_arrays(same, y, family="binomial", threads=2).cov,
            fit.cov,
            rtol=0 if same is x else 1e-9,
        )
    close(fit.predict(x[:5]), fit.predict()[:5])


def test_later_aliased_columns_go_and_are_named():
    data = BABIES.assign(sum=BABIES["age"] * 0.1 + BABIES["smoke"], constant=0.1 * 3)
    with pytest.warns(sb.DataWarning, match="left out 'sum', 'constant': aliased"):
        fit = logit("low ~ age + smoke + sum + constant + race", data)
    close(fit.summary(), logit("low ~ age + smoke + race").summary())


def test_arrays_with_gaps_keep_their_rows():
    x = BABIES[["age", "smoke"]].astype(float).mask(BABIES["age"] > 35, axis=0)
    with pytest.warns(sb.DataWarning, match="'x' is missing in 3"):
        fit = sb.glm_arrays(x, BABIES["low"], family="binomial")
    close(fit.coef, logit("low ~ age + smoke", BABIES[BABIES["age"] <= 35]).coef)
    assert fit.residuals().isna().equals(x["age"].isna())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sb.glm("low ~ age", BABIES, family="binomal"), "Did you mean 'binomial'"),
        (lambda: logit("weight ~ age"), "weight is not from 0 to 1.*first in row 0"),
        (lambda: logit("age ~ smoke", trials=20), "exceeds the number of trials"),
        (lambda: logit("race ~ age"), r"use multinomial\(\)"),
        (lambda: sb.glm("I(age - 20) ~ 1", BABIES, family="poisson"), "negative count"),
        (lambda: sb.glm("low ~ 1", BABIES, family="gamma"), "is not positive"),
        (lambda: sb.glm("low ~ s(age)", BABIES), r"need bayes\(\)"),
        (lambda: sb.glm("low ~ age", BABIES, trials=3), "for a binomial family"),
        (lambda: sb.glm("y ~ x", {"y": [1, 2], "x": [0, 1]}), "dispersion cannot be estimated"),
        (lambda: logit().goodness_of_fit(), "group=True"),
        (lambda: logit(link="probit").ratios(), "log ratios"),
        (lambda: sb.glm_arrays([[1], [np.inf]], [1, 2]), "'x0' of x is infinite in row 1"),
        (lambda: sb.glm_arrays([[1], [2]], [1, 2, 3]), "'y' must hold one value"),
        (lambda: sb.glm_arrays([["a"], ["b"]], [1, 2]), "matrix of numbers"),
        (lambda: sb.multinomial("race ~ age", BABIES, reference="x"), "The classes are"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()


def test_results_are_saved_pickled_and_drawn(tmp_path):
    data = BABIES.set_axis([rf"$\bad{{{i}$" for i in range(189)])
    fits = [
        logit(data=data).select(),
        sb.multinomial("race ~ age", data),
        sb.glm_arrays(data[["age"]], data["weight"], cluster=data["race"]),
    ]
    for fit in fits:
        fit.save(tmp_path / "fit.zip")
        for copy in (sb.load(tmp_path / "fit.zip"), pickle.loads(pickle.dumps(fit))):
            assert copy._repr_html_() == fit._repr_html_()
            pd.testing.assert_frame_equal(copy.predict(data), fit.predict(data))
        figure = fit.plot_diagnostics()
        figure.savefig(io.BytesIO())
        close(
            figure.axes[-1].lines[0].get_xydata(), fit.influence()[["leverage", "cooks_distance"]]
        )
    fits[0].test("race").save(tmp_path / "test.zip")
    assert str(sb.load(tmp_path / "test.zip")) == str(fits[0].test("race"))


@pytest.mark.filterwarnings("ignore::stickbreak.SeparationWarning")
def test_complete_separation_leaves_profiles_open_and_keeps_the_term_in_selection():
    x = np.arange(20.0)
    fit = logit("y ~ x + z", {"x": x, "z": np.cos(2 * x), "y": x >= 10})
    limits = fit.intervals(method="profile")[["lower", "upper"]].to_numpy()
    assert np.isinf(limits).tolist() == [[True, False], [False, True], [True, True]]
    assert fit.select("backward").terms == ["x"]


def test_only_combinations_that_the_data_determine_are_predicted():
    data = BABIES[(BABIES["race"] != "black") | (BABIES["smoke"] == 0)]
    with pytest.warns(sb.DataWarning, match="aliased"):
        fit = sb.glm("weight ~ race * smoke", data)
    close(fit.predict(data)["mean"], data.groupby(["race", "smoke"])["weight"].transform("mean"))
    with pytest.raises(sb.InputError, match="cannot predict 1 row of new"):
        fit.predict({"race": ["black", "white"], "smoke": [1, 1]})
    assert (
        len(sb.glm("weight ~ race + smoke", data).predict({"race": ["black"], "smoke": [1]})) == 1
    )
