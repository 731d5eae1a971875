"""Predictors and outcomes of the classes, against plain regressions and a numerical maximum."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.stats.oneway import anova_generic
from support import (
    errors_without_design,
    lines,
    normal_effects,
    quick,
    quiet,
    treatment_trial,
    two_groups,
    words,
)

import stickbreak as sb
from stickbreak._classes.estimation import Estimator
from stickbreak._classes.external import two_step
from stickbreak._classes.external.evidence import evidence_of
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import columns_of

N = 240
RNG = np.random.default_rng(5)
KIND = np.repeat([0, 1, 2], [110, 80, 50])
X = RNG.normal(50 + 3 * KIND, 8)
WAIT = RNG.weibull(1.4, N) * 5 / np.exp(0.5 * KIND)
SUBJECTS = pd.DataFrame(
    {
        "id": np.arange(N),
        "kind": KIND,
        "x": X,
        "g": RNG.choice(["a", "b", "c"], N),
        "z": RNG.normal(KIND + 0.1 * X, 1 + KIND),
        "yes": RNG.random(N) < 0.2 + 0.2 * KIND,
        "count": RNG.poisson(2 + KIND),
        "exposure": RNG.uniform(1, 3, N),
        "entry": (entry := RNG.uniform(0, 1, N)),
        "exit": entry + WAIT.clip(max=5),
        "died": 1 * (WAIT < 5),
    }
)
VISITS = lines(normal_effects(N, 1) * 0.3 + 40 * KIND[:, None] * [1, 0], 1).merge(SUBJECTS)
DIFFERENCES = ["C(kind)[T.1]", "C(kind)[T.2]"]


@pytest.fixture(scope="module")
def certain():
    classes = quick("y ~ dpm(1 + t | id)", VISITS, process=sb.processes.Finite(3)).classes()
    assert (classes.probabilities.to_numpy() == np.eye(3)[KIND]).all()
    return classes


@pytest.fixture(scope="module")
def unsure():
    data = sb.simulate.class_study(2000, seed=3, separation=0.7, dropout=False)
    formula, process = "score ~ dpm(1 + year | patient)", sb.processes.Finite(2)
    return quiet(formula, data, process=process, chains=2, warmup=150, draws=200), data


def assert_same(ours, theirs, slack=1e-6):
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(ours["se"], theirs["se"], rtol=slack, atol=1e-8)


@pytest.mark.parametrize("reference", [0, 2])
def test_known_classes_give_the_multinomial_logit(certain, reference):
    ours = certain.predictors("x + g", VISITS, reference=reference)
    theirs = sb.multinomial("kind ~ x + g", SUBJECTS, reference=reference)
    table = ours.summary()
    assert list(table) == ["estimate", "se", "lower", "upper", "odds_ratio"]
    assert list(table.index) == list(theirs.summary().index)
    assert table.index.names == ["class", "term"]
    assert_same(table, theirs.summary())
    np.testing.assert_allclose(
        table[["lower", "upper"]], theirs.intervals()[["lower", "upper"]], rtol=1e-5
    )
    np.testing.assert_allclose(table["odds_ratio"], np.exp(table["estimate"]))
    for term in ("g", "x", "1:x = 0.1"):
        assert ours.test(term).p_value == pytest.approx(theirs.test(term).p_value, rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("z ~ x + g", "gaussian", {"sigma": "shared"}),
        ("yes ~ x + g", "binomial", {}),
        ("cbind(count, 12 - count) ~ x", "binomial", {}),
        ("count ~ x + offset(log(exposure))", "poisson", {}),
    ],
)
@pytest.mark.parametrize("robust", [True, False])
def test_known_classes_give_the_glm(certain, formula, family, options, robust):
    ours = certain.outcome(formula, SUBJECTS, family=family, robust=robust, **options)
    covariance = "sandwich" if robust else "model"
    theirs = sb.glm(f"{formula} + C(kind)", SUBJECTS, family=family, covariance=covariance)
    # Leverage raises a sandwich's errors by 1 to 2% here: by row in glm, as a whole in ours.
    slack = 0.005 if robust else 1e-6
    assert_same(ours.contrasts().xs(0, level="versus"), theirs.summary().loc[DIFFERENCES], slack)
    assert_same(ours.coefficients(), theirs.summary().loc[ours.coefficients().index], slack)
    assert ours.test().statistic == pytest.approx(theirs.test("C(kind)").statistic, rel=2 * slack)
    means = pd.get_dummies(SUBJECTS["g"], prefix="g[T", prefix_sep=".").mean().add_suffix("]")
    means = {"Intercept": 1, "x": X.mean(), **means}
    at_means = sum(theirs.coef[name] * means[name] for name in means if name in theirs.coef)
    inverse = {"gaussian": lambda eta: eta, "binomial": special.expit, "poisson": np.exp}[family]
    expected = inverse(at_means + np.append(0, theirs.coef[DIFFERENCES]))
    np.testing.assert_allclose(ours.summary()["estimate"], expected, rtol=1e-6)


def test_known_classes_have_their_own_means_variances_and_risks(certain):
    result, groups = certain.outcome("z ~ 1", VISITS, robust=False), SUBJECTS.groupby("kind")
    assert list(result.summary()) == ["estimate", "se", "lower", "upper"]
    assert_same(result.summary(), {"estimate": groups["z"].mean(), "se": groups["z"].sem()})
    np.testing.assert_allclose(result.sigma, groups["z"].std(), rtol=1e-6)
    risks = certain.outcome("yes ~ 1", VISITS, family="binomial", robust=False)
    shares = groups["yes"].mean()
    errors = np.sqrt(shares * (1 - shares) / groups.size())
    assert_same(risks.summary(), {"estimate": shares, "se": errors})


def test_known_classes_get_welchs_tests(certain):
    result, groups = certain.outcome("z ~ 1", VISITS), SUBJECTS.groupby("kind")["z"]
    np.testing.assert_allclose(result.sigma, groups.std(), rtol=1e-3)
    moments = groups.mean(), groups.var(), groups.size()
    theirs = anova_generic(*map(np.array, moments), use_var="unequal")
    assert result.test().statistic / 2 == pytest.approx(theirs.statistic, rel=1e-6)
    assert result.test().df_denominator == round(theirs.df_denom)
    pair = [[moments[0][h], np.sqrt(moments[1][h]), moments[2][h]] for h in (0, 1)]
    p_value = stats.ttest_ind_from_stats(*pair[0], *pair[1], equal_var=False).pvalue
    assert result.contrasts().loc[(1, 0), "p_value"] == pytest.approx(p_value, rel=1e-5)


@pytest.mark.parametrize(("entry", "breaks"), [("entry", None), (None, [1.5, 3]), (None, [])])
def test_known_classes_give_the_poisson_fit_of_the_piecewise_hazard(certain, entry, breaks):
    formula = "Surv(entry, exit, died) ~ x" if entry else "Surv(exit, died) ~ x"
    ours = certain.outcome(formula, SUBJECTS, breaks=breaks, robust=False)
    by_default = certain.outcome(formula, SUBJECTS, breaks=breaks)
    for table in (sb.ClassOutcome.summary, sb.ClassOutcome.coefficients, sb.ClassOutcome.survival):
        np.testing.assert_allclose(
            table(by_default)["estimate"], table(ours)["estimate"], rtol=1e-5
        )
    pieces = pd.DataFrame({"start": ours.breaks[:-1], "end": ours.breaks[1:]})
    rows = SUBJECTS.merge(pieces, how="cross").assign(x=lambda d: d["x"] - X.mean())
    rows["time"] = rows[["exit", "end"]].min(axis=1) - rows[["start", entry or "start"]].max(axis=1)
    rows = rows.assign(died=rows["died"] * (rows["exit"] <= rows["end"])).query("time > 0")
    baseline = "C(start)" if len(pieces) > 1 else "1"
    theirs = sb.glm(f"died ~ {baseline} + C(kind) + x + offset(log(time))", rows, family="poisson")
    assert_same(ours.contrasts().xs(0, level="versus"), theirs.summary().loc[DIFFERENCES])
    assert_same(ours.coefficients(), theirs.summary().loc[["x"]])
    ratios = np.exp(np.append(0, theirs.coef[DIFFERENCES]))
    np.testing.assert_allclose(ours.summary()["estimate"], ratios, rtol=1e-6)

    def survival(coefficients):
        logs = coefficients["Intercept"] + np.append(0, coefficients.filter(like="start"))
        passed = (4 - pieces["start"]).clip(0, pieces["end"] - pieces["start"])
        return np.exp(-np.exp(logs + coefficients[DIFFERENCES[1]]) @ passed)

    steps = [pd.Series(step, theirs.coef.index) for step in 1e-6 * np.eye(len(theirs.coef))]
    slopes = np.array([survival(theirs.coef + s) - survival(theirs.coef - s) for s in steps]) / 2e-6
    expected = {"estimate": survival(theirs.coef), "se": np.sqrt(slopes @ theirs.cov @ slopes)}
    assert_same(ours.survival(at=[4]).loc[2], expected)


def test_the_steps_beside_known_classes_are_their_kaplan_meier_curves(certain):
    steps = certain.outcome("Surv(exit, died) ~ 1", SUBJECTS)._survival.kaplan_meier()
    members = SUBJECTS[KIND == 1]
    seen = stats.CensoredData.right_censored(members["exit"], members["died"] == 0)
    np.testing.assert_allclose(steps[1], stats.ecdf(seen).sf.evaluate(steps.index), atol=1e-12)


def test_the_classes_densities_equal_a_dense_computation():
    data = lines(normal_effects(30, 2) + np.outer(np.arange(30) % 2, [5, 0]), 2)
    fit = quick("y ~ t + dpm(1 | id)", data, process=sb.processes.Finite(2), sigma="separate")
    ours = fit.classes()._source.densities()
    model = fit._posterior.first.model
    draws, owners = ours.draws, ours.owners
    drawn, spreads = (
        PopulationDraws.of(model, fit._posterior.first.samples, draws[:1]),
        fit._posterior.first.spreads,
    )
    shared, z = columns_of(model, model.design.matrices(data[:6]))
    errors = spreads.error_variances(draws[:1]) * model.coordinates.scale**2
    densities = np.zeros((30, 2))
    for h, within in enumerate(spreads.covariances(draws[:1])):
        mean = shared @ drawn.coefficients[0] + z @ drawn.atoms[h]
        law = stats.multivariate_normal(mean, z @ within @ z.T + errors[h] * np.eye(6))
        y = data["y"].to_numpy().reshape(30, 6)
        densities[:, owners[h]] = law.pdf(y)
        (own,), solved = ours.own_effects, np.linalg.solve(law.cov, z)
        np.testing.assert_allclose(own.scores[:, 0, owners[h]], (y - mean) @ solved, rtol=1e-7)
        np.testing.assert_allclose(own.informations[3, 0, owners[h]], z.T @ solved, rtol=1e-7)
    expected = densities / (densities[:, owners[:2]] @ drawn.weights)[:, None]
    np.testing.assert_allclose(ours.values[:, 0], expected, rtol=1e-8)


@pytest.mark.parametrize("family", [None, "gaussian", "binomial", "poisson"])
def test_the_second_step_equals_a_numerical_maximum_with_its_two_part_covariance(family):
    rng, x = np.random.default_rng(1), np.column_stack([np.ones(N), stats.zscore(X)])
    signal = rng.normal(2 * KIND)[:, None, None] - 2 * np.arange(3) + rng.normal(0, 0.2, (6, 3))
    densities = stats.norm.pdf(signal)
    y = SUBJECTS[{"binomial": "yes", "poisson": "count"}.get(family, "z")].to_numpy(float)
    y = stats.zscore(y) if family == "gaussian" else y

    def log_likelihood(theta, densities):
        logs = special.log_softmax(np.insert(x @ theta[:4].reshape(2, 2).T, 0, 0, axis=1), axis=1)
        eta, penalty = theta[4:7] + x[:, 1:] * theta[7:8] if family else 0, 0
        if family == "gaussian":
            logs, penalty = (
                logs + stats.norm.logpdf(y[:, None], eta, np.exp(theta[8:])),
                theta[8:].sum(),
            )
        elif family == "binomial":
            logs += stats.bernoulli.logpmf(y[:, None], special.expit(eta))
        elif family == "poisson":
            logs += stats.poisson.logpmf(y[:, None], np.exp(eta))
        return special.logsumexp(logs, b=densities, axis=1).sum() + penalty * 4 / 3

    link = {"gaussian": "identity", "binomial": "logit", "poisson": "log"}.get(family)
    rows = np.arange(N, dtype=np.uint32), np.zeros(N, np.uint32), x[:, 1:], y, np.ones(N), 0.0 * X
    problem = two_step.TwoStep(
        *evidence_of(densities, [], np.eye(3)[KIND]), np.eye(3)[KIND], x, np.ones(N)
    )
    outcome = family and two_step.DistalOutcome(family, link, *rows, True)
    step = two_step.SecondStep.maximise(problem, errors_without_design(), outcome)
    mean, steps = densities.mean(axis=1), 1e-4 * np.eye(len(step.parameters))
    best = optimize.minimize(lambda theta: -log_likelihood(theta, mean), 0 * step.parameters).x
    np.testing.assert_allclose(step.parameters, best, atol=2e-4)

    def score(theta, densities):
        ends = [[log_likelihood(theta + side * s, densities) for s in steps] for side in (1, -1)]
        return np.subtract(*ends) / 2e-4

    within = np.linalg.inv([(score(best - s, mean) - score(best + s, mean)) / 2e-4 for s in steps])
    nudged = [mean + (densities[:, draw] - mean) / 100 for draw in range(6)]
    scatter = np.cov([100 * score(best, each) for each in nudged], rowvar=False)
    expected = within + within @ scatter @ within
    np.testing.assert_allclose(step.root @ step.root.T, expected, atol=2e-3 * expected.max())


@pytest.mark.slow
def test_unsure_classes_give_the_true_effects_where_assigning_shrinks_them(unsure):
    fit, data = unsure
    classes = fit.classes()
    assert 0.5 < classes.entropy < 0.7
    effects = [
        classes.predictors("smoker + age", data).summary().loc[1, "smoker"],
        classes.outcome("walk ~ age", data).contrasts().iloc[0],
        classes.outcome("Surv(followed, died) ~ age", data).contrasts().iloc[0],
    ]
    for row, truth in zip(effects, [1, -10, 1], strict=True):
        assert abs(row["estimate"] - truth) < 3 * row["se"]
    means = data.groupby("patient")["walk"].first().groupby(classes.labels).mean()
    plain = classes.outcome("walk ~ age", data, robust=False).contrasts().iloc[0]
    assert abs(plain["estimate"] + 10) < 3 * plain["se"]
    assert means[1] - means[0] > -10 + 3 * plain["se"]
    np.testing.assert_allclose(classes.outcome("walk ~ age", data).sigma, [6, 12], rtol=0.1)


def test_any_layout_of_the_second_table_gives_the_same_answer(certain):
    expected = certain.predictors("x + g", SUBJECTS).summary()
    first_only = VISITS.assign(x=VISITS["x"].where(VISITS["t"] == 0))
    strangers = pd.concat([SUBJECTS[::-1], SUBJECTS.assign(id=SUBJECTS["id"] + 1000)])
    for table in (first_only, SUBJECTS.set_index("id"), strangers, SUBJECTS.to_dict("list")):
        pd.testing.assert_frame_equal(certain.predictors("~ x + g", table).summary(), expected)


def test_absent_subjects_and_missing_covariates_are_counted(certain):
    table = SUBJECTS[3:].assign(x=lambda d: d["x"].mask(d["id"].isin([10, 11])))
    message = "left out 5 of 240 subjects: the data has no row for 3 .*'x' is missing for 2 "
    with pytest.warns(sb.DataWarning, match=message):
        result = certain.predictors("x", table)
    assert result.n_subjects == 235
    assert_same(result.summary(), sb.multinomial("kind ~ x", table.dropna()).summary())


def test_a_separating_predictor_is_named(certain):
    table = SUBJECTS.assign(rare=(KIND != 2) & (np.arange(N) % 3 == 0))
    with pytest.warns(sb.SeparationWarning, match="^separation: 'rare' can rule out a class"):
        result = certain.predictors("x + rare", table)
    assert result.test("rare").p_value < 0.05
    assert "kept finite by Firth's penalty" in words(result)
    with pytest.warns(sb.SeparationWarning):
        alone = certain.predictors("rare", table).summary().loc[(2, "rare")]
    # Firth's penalty adds a half to each cell of a saturated model.
    cells = pd.crosstab(table["rare"], KIND).to_numpy()[:, [0, 2]] + 0.5
    assert alone["estimate"] == pytest.approx(np.diff(np.diff(np.log(cells)), axis=0).item())
    assert alone["se"] == pytest.approx(np.sqrt((1 / cells).sum()))
    with pytest.warns(sb.SeparationWarning, match="^separation: 'same' can predict yes"):
        certain.outcome("yes ~ same", table.assign(same=table["yes"] & (X > 55)), family="binomial")


@pytest.mark.parametrize(
    ("formula", "family"),
    [("Surv(exit, died) ~ x", "gaussian"), ("died ~ 1", "binomial"), ("died ~ x", "poisson")],
)
@pytest.mark.parametrize("spared", [0, 2])
def test_a_class_without_events_is_named(certain, formula, family, spared):
    table = SUBJECTS.assign(died=SUBJECTS["died"] * (spared != KIND))
    with pytest.warns(sb.DataWarning, match=f"^no member of class {spared} has the event"):
        result = certain.outcome(formula, table, family=family)
    assert not result.summary().isna().any(axis=None)
    assert not result.contrasts().isna().any(axis=None)
    assert f"class {spared} has the event" in str(result)
    assert result.test().p_value < 0.01
    assert result.plot().axes[0].has_data()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (
            lambda c: c.predictors("x + t", VISITS),
            "column 't' varies within a subject, such as id 0",
        ),
        (lambda c: c.predictors("kind ~ x", VISITS), "has no response.*Write 'x' alone"),
        (
            lambda c: c.predictors("s(x)", VISITS),
            r"takes no random-effects term, s\(\).*ns\(x, df=3\)",
        ),
        (lambda c: c.predictors("0 + x", VISITS), "needs its intercept"),
        (lambda c: c.predictors("xx", VISITS), "no column 'xx'"),
        (lambda c: c.predictors("x", VISITS.drop(columns="id")), "no column 'id'"),
        (lambda c: c.predictors("x", VISITS, reference=3), "reference must be .* 0 to 2"),
        (lambda c: c.outcome("z ~", VISITS), "must read 'z ~ 1'"),
        (lambda c: c.outcome("y ~ 1", VISITS), "column 'y' varies within a subject"),
        (lambda c: c.outcome("kind ~ 1", VISITS), "determine kind exactly"),
        (lambda c: c.outcome("I(z * kind) ~ 1", VISITS, robust=False), "class 0.*sigma='shared'"),
        (lambda c: c.outcome("Surv(exit, count) ~ 1", VISITS), "count is neither 0 .* nor 1"),
        (lambda c: c.outcome("Surv(exit, entry, died) ~ 1", VISITS), "entry is not after exit"),
        (lambda c: c.outcome("Surv(exit, died) ~ 1", VISITS, family="poisson"), "takes no family"),
        (lambda c: c.outcome("Surv(exit, died) ~ 1", VISITS, breaks=[1e-9]), "no event falls"),
        (lambda c: c.outcome("z ~ 1", VISITS).survival(), "is for an event"),
        (lambda c: c.membership(), "needs a fit with membership="),
        (lambda c: c.hazards(), "needs a fit with event="),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(certain, ask, message):
    with pytest.raises(sb.InputError, match=message):
        ask(certain)


def test_one_population_has_nothing_to_relate():
    classes = quick("y ~ dpm(1 + t | id)", lines(normal_effects(N, 3), 3), warmup=100).classes()
    for ask in (
        lambda: classes.predictors("x", SUBJECTS),
        lambda: classes.outcome("z ~ 1", SUBJECTS),
    ):
        with pytest.raises(sb.InputError, match="one class only, so there is nothing to relate"):
            ask()


def test_results_are_saved_drawn_and_written_up_with_their_names_as_text(unsure, tmp_path):
    fit, data = unsure
    name = "<b>$smoker$"
    table = data.rename(columns={"smoker": name})
    results = [
        fit.classes().predictors(f"`{name}` + age", table),
        fit.classes().outcome(f"walk ~ `{name}`", table),
        fit.classes().outcome("Surv(followed, died == 1) ~ 1", table),
    ]
    for result in results:
        result.save(path := tmp_path / "result.zip")
        assert str(sb.load(path)) == str(result)
        sb.load(path).plot().savefig(tmp_path / "figure.png")
    odds = results[0].plot().axes[0].lines[0].get_xdata()
    np.testing.assert_allclose(odds, results[0].summary()["odds_ratio"][1:])
    fit.report(path := tmp_path / "report.html", include=results)
    page = path.read_text(encoding="utf-8")
    assert "<b>" not in page
    estimators = [result._estimation.estimator for result in results]
    assert estimators == [Estimator.DIRECT_EFFECTS, Estimator.SANDWICH, Estimator.SANDWICH]
    methods = html.unescape(page).partition("<h2>Methods</h2>")[2]
    assert all(result._estimation.name in methods for result in results)


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize("members", [1, 2, 3])
def test_a_rare_level_of_a_covariate_seldom_has_a_false_effect(certain, members):
    table = SUBJECTS.assign(rare=SUBJECTS["id"] < members)
    noises = np.random.default_rng(members).normal(size=(20, N))
    p_values = [
        certain.outcome("z ~ rare", table.assign(z=z)).coefficients()["p_value"].item()
        for z in noises
    ]
    assert (np.array(p_values) < 0.05).sum() <= stats.binom.ppf(0.999, len(noises), 0.05)


def test_a_class_of_one_has_no_variance_of_its_own(certain):
    table = SUBJECTS.assign(z=SUBJECTS["z"].where(SUBJECTS["id"] <= 190))
    with pytest.warns(sb.DataWarning, match="left out 49 of 240 subjects"):
        shared = certain.outcome("z ~ 1", table, robust=False, sigma="shared")
    assert_same(shared.contrasts()[:2], sb.glm("z ~ C(kind)", table.dropna()).summary()[1:])
    with (
        pytest.warns(sb.DataWarning),
        pytest.raises(sb.InputError, match=r"class 2.*Pass robust=False and sigma='shared'"),
    ):
        certain.outcome("z ~ 1", table)


def test_the_pieces_follow_a_hazard_that_rises_with_age(certain):
    age = 65 + np.log1p(np.random.default_rng(2).exponential(size=N) * 300) / 0.2
    table = SUBJECTS.assign(start=65, end=age.clip(max=90), ill=1 * (age < 90))
    ours = certain.outcome("Surv(start, end, ill) ~ 1", table).survival(at=[72])
    # A constant hazard up to the 15th event, at about 80, would give 0.97.
    assert ours["estimate"].mean() == pytest.approx(np.exp(-np.expm1(1.4) / 300), abs=0.012)


def test_an_outcome_in_words_names_its_event(certain):
    table = SUBJECTS.assign(state=np.where(SUBJECTS["yes"], "dead", "living"))
    assert "risk of state = living" in str(certain.outcome("state ~ 1", table, family="binomial"))
    with pytest.raises(sb.InputError, match=r"Surv\(exit, state == '"):
        certain.outcome("Surv(exit, state) ~ 1", table)
    with pytest.raises(sb.InputError, match="holds dates, but Surv"):
        certain.outcome("Surv(day, died) ~ 1", table.assign(day=pd.Timestamp("2020-01-01")))


@pytest.mark.parametrize(
    ("terms", "levels", "named"),
    [
        ("g + x", ["a", "b", "c"], ["g is 'a'."]),
        ("g + g:x", ["c", "a", "b"], ["g is 'c'."]),
        ("g:x", ["a", "b", "c"], []),
    ],
)
def test_a_factors_reference_level_is_named(certain, terms, levels, named):
    data = SUBJECTS.assign(g=pd.Categorical(SUBJECTS["g"], levels))
    for result in (certain.predictors(terms, data), certain.outcome(f"z ~ {terms}", data)):
        assert re.findall(r"The reference level of (.*?\.)", words(result)) == named


def test_a_bare_outcome_has_no_covariates(certain):
    assert_same(*(certain.outcome(formula, SUBJECTS).summary() for formula in ("z", "z ~ 1")))


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_odds_ratios_that_the_data_leave_open_warn():
    data = lines(normal_effects(120, 2), 0, visits=4).assign(age=treatment_trial()["age"])
    cuts = sb.latent_classes("y ~ t + dpm(1 | id)", data, k=2, seed=1).classes()
    with pytest.warns(sb.DataWarning, match="next to nothing about some odds ratios of 'age'"):
        who = cuts.predictors("age", data)
    assert who.summary().loc[(1, "age"), "se"] * data["age"].std() > 2


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_a_term_that_is_not_centred_does_not_count_as_left_open():
    data = two_groups().assign(born=lambda d: 1950 + d["id"] % 7, sex=lambda d: d["id"] % 2)
    classes = sb.latent_classes("y ~ dpm(1 + t | id)", data, k=2, seed=1).classes()
    assert classes.predictors("born * sex", data).summary().loc[(1, "sex"), "se"] > 100
