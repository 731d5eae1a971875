"""Predictors and distal outcomes where the plain two-step estimator finds what is not there."""

import functools
import warnings

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import errors_without_design, quiet

import stickbreak as sb
from stickbreak._classes.external.two_step import DistalOutcome, SecondStep, TwoStep

GROWTH = "score ~ dpm(1 + year | patient)"
STUDIES = 60
# A true level of 5% gives more rejections than these in one run of a thousand.
MAX_REJECTED = stats.binom.ppf(0.999, STUDIES, 0.05)


def study(seed, n=500, level=0.0, slope=0.0):
    """``male`` has no effect on class, and ``smoker`` has. Both shift the score."""
    visits = sb.simulate.class_study(n, seed, separation=0.88, dropout=False)
    visits["male"] = np.repeat(1 * (np.random.default_rng([seed, 3]).random(n) < 0.5), 7)
    visits["score"] += (visits["male"] + visits["smoker"]) * (level + slope * visits["year"])
    patients = visits.groupby("patient", as_index=False).mean()
    own = patients["score"] - patients.groupby("true_class")["score"].transform("mean")
    return visits, patients.assign(own=own / own.std())


def maximum(visits, formula=GROWTH, **options):
    return sb.latent_classes(formula, visits, k=2, seed=1, threads=1, **options).classes()


@functools.cache
def plain_study(seed):
    visits, patients = study(seed)
    return maximum(visits), patients


def times(rng, logs):
    wait = 8 * rng.exponential(np.exp(-logs))
    return {"z": wait.clip(max=8), "event": wait < 8}


NULLS = {
    "log-normal": ("gaussian", lambda rng, own: {"z": rng.lognormal(0 * own)}),
    "overdispersed": ("poisson", lambda rng, own: {"z": rng.negative_binomial(1, 0.25, len(own))}),
    "mean by level": ("gaussian", lambda rng, own: {"z": rng.normal(0.5 * own, 0.87)}),
    "rate by level": ("poisson", lambda rng, own: {"z": rng.poisson(np.exp(0.4 * own))}),
    "risk by level": ("binomial", lambda rng, own: {"z": rng.logistic(own) > 0}),
    "hazard by level": ("gaussian", lambda rng, own: times(rng, 0.6 * own)),
}


def null_p_value(classes, patients, name, seed, robust=True):
    family, draw = NULLS[name]
    columns = draw(np.random.default_rng([seed, 7]), patients["own"].to_numpy())
    formula = "Surv(z, event) ~ 1" if "event" in columns else "z ~ 1"
    result = classes.outcome(formula, patients.assign(**columns), family=family, robust=robust)
    return result.test().p_value


@pytest.mark.slow
@pytest.mark.parametrize("name", NULLS)
def test_an_outcome_that_is_alike_in_the_classes_is_seldom_significant(name):
    p_values = np.array([null_p_value(*plain_study(seed), name, seed) for seed in range(STUDIES)])
    assert (p_values < 0.05).sum() <= MAX_REJECTED


@pytest.mark.slow
@pytest.mark.parametrize("shift", [{"level": -2}, {"slope": -0.3}])
def test_a_covariate_that_only_shifts_the_score_is_seldom_a_predictor(shift):
    rejected = 0
    for seed in range(STUDIES):
        visits, patients = study(seed, **shift)
        rejected += (
            maximum(visits).predictors("male + smoker", patients).test("male").p_value < 0.05
        )
    assert rejected <= MAX_REJECTED


@pytest.mark.slow
def test_a_profile_covers_the_means_of_a_variable_that_follows_the_level():
    misses = 0
    for seed in range(STUDIES):
        visits, patients = study(seed)
        fit = quiet(GROWTH, visits, process=sb.processes.Finite(2), chains=1, warmup=150, draws=200)
        noise = 0.3 * np.random.default_rng(seed).normal(size=len(patients))
        profile = fit.clusters().profile(patients.assign(z=patients["own"] + noise), "z")
        misses += (profile["lower"] * profile["upper"] > 0).to_numpy()
    assert misses.max() <= MAX_REJECTED


@pytest.mark.slow
def test_a_profile_has_the_difference_between_clusters_that_overlap_heavily():
    visits = sb.simulate.class_study(1000, 0, separation=0.66, dropout=False)
    profile = (
        quiet(GROWTH, visits, process=sb.processes.Finite(2)).clusters().profile(visits, "walk")
    )
    assert np.ptp(profile["mean"]) == pytest.approx(10, abs=2)


@pytest.fixture(scope="module")
def large():
    visits, patients = study(1, 3000)
    process = sb.processes.Finite(2)
    return quiet(GROWTH, visits, process=process, chains=2, warmup=100, draws=100), patients


@pytest.mark.slow(quick_every=5)
@pytest.mark.parametrize("name", NULLS)
def test_only_the_plain_estimator_finds_an_effect_in_a_large_study_without_one(large, name):
    classes, patients = large[0].classes(), large[1]
    plain = null_p_value(classes, patients, name, 1, robust=False)
    assert plain < 0.01 < null_p_value(classes, patients, name, 1)


def test_a_profile_has_the_means_of_the_true_classes(large):
    fit, patients = large
    patients = patients.assign(z=patients["walk"] + 6 * patients["own"])
    profile = fit.clusters().profile(patients, "z").loc["z"]
    truth = patients.groupby("true_class")["z"].mean()
    np.testing.assert_array_less(abs(profile["mean"] - truth.to_numpy()), 3 * profile["sd"])
    outcome = fit.classes().outcome("z ~ 1", patients).summary()
    np.testing.assert_array_less(abs(profile["mean"] - outcome["estimate"].values), profile["sd"])
    np.testing.assert_allclose(profile["sd"], outcome["se"], rtol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [{}, {"level": -2}, {"slope": 0.3}])
def test_direct_effects_give_the_odds_of_the_model_that_has_them_in_one_step(shift):
    visits, patients = study(2, 2000, **shift)
    ours = maximum(visits).predictors("male + smoker", patients).summary()
    whole = maximum(visits, f"{GROWTH} + (male + smoker) * year", membership="male + smoker")
    theirs = whole.membership().summary()
    # They differ by the error variance, which stays, and by the anchor's three subjects.
    np.testing.assert_array_less(abs(ours["estimate"] - theirs["estimate"]), 0.15 * theirs["se"])
    np.testing.assert_allclose(ours["se"], theirs["se"], rtol=0.05)


@pytest.mark.slow
def test_a_slope_in_a_term_of_its_own_is_an_own_effect_too():
    visits, _ = study(3, 300)
    visits["score"] -= visits["true_class"] * (4 - 0.88 * visits["year"])
    joined, apart = (
        quiet(f"score ~ year + {terms}", visits, process=sb.processes.Finite(2), draws=200)
        .classes()
        ._source.densities()
        .own_effects[0]
        for terms in (
            "dp(1 | patient) + (1 + year || patient)",
            "dpm(1 | patient) + (0 + year | patient)",
        )
    )
    assert joined.n_random == apart.n_random == 2
    scores = [each.scores.mean(axis=1)[:, 0] for each in (joined, apart)]
    assert np.corrcoef(scores[0][:, 0], scores[1][:, 0])[0, 1] > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_classes_of_a_binary_outcome_stay_the_fitted_ones(seed):
    nails = sb.datasets.load("toenail")
    options = {"family": "binomial", "process": sb.processes.Finite(3)}
    classes = quiet("severe ~ dp(1 + month | patient)", nails, seed=seed, **options).classes()
    with warnings.catch_warnings(action="ignore", category=sb.DataWarning):
        odds = classes.predictors("treatment", nails).summary()
    # The treatment was randomised, so its reference arm has about the shares of the whole trial.
    shares, intercept = classes.summary()["share"], odds.loc[(1, "Intercept")]
    assert abs(intercept["estimate"] - np.log(shares[1] / shares[0])) < 2 * intercept["se"] < 1


def test_a_covariate_that_is_made_of_the_visits_is_refused_unless_it_is_meant():
    classes, patients = plain_study(1)
    with pytest.raises(sb.InputError, match=r"made of the visits themselves.*robust=False"):
        classes.predictors("score", patients)
    assert classes.predictors("score", patients, robust=False).test("score").p_value < 0.001


def test_classes_that_were_a_covariates_shift_in_part_are_mended_by_putting_it_in_the_model():
    visits, patients = study(1, level=-6)
    whole = maximum(visits, f"{GROWTH} + male + smoker")
    odds = whole.predictors("male + smoker", patients).summary().loc[1]
    np.testing.assert_array_less(abs(odds["estimate"] - [-1, 0, 1]), 3 * odds["se"])


N = 150


def mean_model(family, keep=slice(None)):
    """Two classes that differ in one noisy measurement, whose score is the own effect."""
    rng = np.random.default_rng(4)
    kind, own, x = 1 * (rng.random(N) < 0.4), rng.normal(size=N), rng.normal(size=N)
    scores = (own + 2.5 * kind)[:, None] - [0, 2.5]
    logs = 0.6 * kind + 0.4 * own + 0.3 * x
    exposure = np.minimum(rng.exponential(np.exp(-logs)), 1)
    z = {
        "gaussian": rng.normal(logs),
        "binomial": 1.0 * (rng.logistic(logs) > 0),
        "poisson": 1.0 * rng.negative_binomial(2, 2 / (2 + np.exp(logs))),
        "survival": 1.0 * (exposure < 1),
    }[family]
    offset = np.log(exposure) if family == "survival" else np.zeros(N)
    scores, x, z, offset = (each[keep] for each in (scores, x, z, offset))
    evidence = np.stack([stats.norm.logpdf(scores), scores, np.ones_like(scores)], axis=2)[:, None]
    ones, places = np.ones(len(z)), np.arange(len(z), dtype=np.uint32)
    problem = TwoStep(evidence, np.eye(1), np.outer(ones, [0.6, 0.4]), ones[:, None], ones)
    outcome = DistalOutcome("poisson", "log", places, 0 * places, x[:, None], z, ones, offset)
    return SecondStep.solve(problem, errors_without_design(), outcome, family), (
        scores,
        x,
        z,
        offset,
    )


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "survival"])
def test_the_mean_model_equals_three_numerical_maxima_with_the_jackknifes_errors(family):
    step, (scores, x, z, offset) = mean_model(family)
    inverse = {"gaussian": lambda eta: eta, "binomial": special.expit}.get(family, np.exp)

    def best(objective, size):
        return optimize.minimize(lambda at: -objective(at), np.zeros(size), tol=1e-9).x

    def quasi(y, mean):
        if family == "gaussian":
            return -0.5 * (y - mean) ** 2
        return y * np.log(mean) + ((1 - y) * np.log1p(-mean) if family == "binomial" else -mean)

    def means(at, own=0):
        return inverse(at[:2] + (at[2] * x + offset)[:, None] + own)

    def joint(log_odds):
        return special.softmax([0, log_odds[0]]) * stats.norm.pdf(scores)

    def with_half_a_subject_each(at):
        return np.log(joint(at).sum(axis=1)).sum() + 0.5 * special.log_softmax([0, at[0]]).sum()

    probabilities = joint(best(with_half_a_subject_each, 1))
    probabilities /= probabilities.sum(axis=1, keepdims=True)

    def working(at):
        fitted = means(at, at[3:] * scores)
        if family == "survival":
            terms = special.logsumexp(quasi(z[:, None], fitted), b=probabilities, axis=1)
        else:
            terms = quasi(z, (probabilities * fitted).sum(axis=1))
        return terms.sum() - at[3:] @ at[3:] / 8

    at = best(working, 5)
    weights, responses = probabilities, means(at, at[3:] * scores)
    if family == "survival":
        weights = special.softmax(np.log(probabilities) + quasi(z[:, None], responses), axis=1)
        responses = z[:, None]
    marginal = best(lambda at: (weights * quasi(responses, means(at))).sum(), 3)
    np.testing.assert_allclose(step.parameters, marginal, atol=1e-4)

    left_out = np.array([mean_model(family, np.arange(N) != i)[0].parameters for i in range(N)])
    # The jackknife is larger by about the leverage of the five working parameters.
    ratios = left_out.std(axis=0) * np.sqrt(N - 1) / np.linalg.norm(step.root, axis=1)
    np.testing.assert_allclose(ratios, 1.06, atol=0.08)
