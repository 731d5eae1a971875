"""A left-out subject takes all its effects along, and only like is compared with like."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import early_dropout, lines, normal_effects, quick, quiet

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")

RNG = np.random.default_rng(3)
DATA = lines(normal_effects(12, 0), 0).assign(
    eye=RNG.integers(2, size=72), rater=RNG.integers(3, size=72), count=RNG.poisson(2, 72)
)
DATA = DATA.sample(frac=1, random_state=0)


def log_likelihoods(fit, by):
    (values,) = fit.to_datatree(log_likelihood=by)["log_likelihood"].values()
    return values.to_numpy().reshape(-1, values.shape[-1])


def drawn(fit, name):
    return fit.draws[name].reshape(-1, 1, 1)


def normal_logs(gaps, covs):
    squares = (gaps * np.linalg.solve(covs, gaps[:, :, None])[:, :, 0]).sum(axis=1)
    return -0.5 * (squares + np.linalg.slogdet(2 * np.pi * covs)[1])


@pytest.mark.parametrize("terms", ["(1 | id) + (0 + t | id)", "(0 + t | id) + (1 | id)"])
def test_two_terms_on_one_id_are_both_integrated_out(terms):
    fit = quick(f"y ~ t + {terms}", DATA)
    rows = DATA[DATA["id"] == 4]
    t = rows["t"].to_numpy()
    gaps = rows["y"].to_numpy() - fit.predict_draws(rows, level="population")
    covs = drawn(fit, "sigma") ** 2 * np.eye(6) + drawn(fit, "sd(id: Intercept)") ** 2
    covs += drawn(fit, "sd(id: t)") ** 2 * np.outer(t, t)
    whole = normal_logs(gaps, covs)
    rest = normal_logs(gaps[:, 1:], covs[:, 1:, 1:])
    np.testing.assert_allclose(log_likelihoods(fit, "subject")[:, 4], whole)
    first_row = DATA.index.get_loc(rows.index[0])
    np.testing.assert_allclose(log_likelihoods(fit, "row")[:, first_row], whole - rest)
    assert "12 subjects (the levels of id)" in str(fit.loo("subject"))


def test_two_terms_on_one_id_are_integrated_out_of_counts():
    fit = quick("count ~ t + (1 | id) + (0 + t | id)", DATA, family="poisson", draws=10)
    rows = DATA[DATA["id"] == 4]
    nodes = np.linspace(-6, 6, 121)
    level, slope = (axis.reshape(1, -1, 1) for axis in np.meshgrid(nodes, nodes))
    eta = fit.predict_draws(rows, level="population", kind="link")[:, None]
    eta = eta + drawn(fit, "sd(id: Intercept)") * level
    eta += drawn(fit, "sd(id: t)") * slope * rows["t"].to_numpy()
    logs = stats.poisson.logpmf(rows["count"], np.exp(eta)).sum(axis=2)
    weights = special.softmax(-0.5 * (level**2 + slope**2).ravel())
    expected = special.logsumexp(logs, axis=1, b=weights)
    np.testing.assert_allclose(log_likelihoods(fit, "subject")[:, 4], expected, atol=0.02)


@pytest.mark.parametrize("options", [{}, {"sigma": "separate", "covariance": "separate"}])
def test_nested_terms_are_integrated_out_of_a_mixture_and_crossed_ones_are_not(options):
    # One cluster, so that the mixture is normal.
    formula = "y ~ t + dpm(1 | id) + (0 + t | id) + (1 | id:eye) + (1 | rater)"
    fit = quick(formula, DATA, process=sb.processes.Finite(1), **options)
    rows = DATA[DATA["id"] == 4]
    t = rows["t"].to_numpy()
    eye = rows["eye"].to_numpy()
    tree = fit.to_datatree(log_likelihood=None)
    (raters,) = (each for each in tree.values() if each.attrs.get("group") == "rater")
    of_raters = raters["effect"].to_numpy().reshape(-1, 3)[:, rows["rater"]]
    gaps = rows["y"].to_numpy() - fit.predict_draws(rows, level="population") - of_raters
    covs = drawn(fit, "sigma") ** 2 * np.eye(6) + drawn(fit, "sd(id: Intercept)") ** 2
    covs += drawn(fit, "sd(id: t)") ** 2 * np.outer(t, t)
    covs += drawn(fit, "sd(id:eye: Intercept)") ** 2 * (eye[:, None] == eye)
    expected = normal_logs(gaps, covs)
    np.testing.assert_allclose(log_likelihoods(fit, "subject")[:, 4], expected, atol=1e-4)


@pytest.mark.slow
def test_two_spellings_of_one_model_score_new_subjects_alike():
    data = lines(normal_effects(60, 1), 1)
    joined, apart = (
        quiet(f"y ~ t + {terms}", data).loo("subject")
        for terms in ("(1 + t || id)", "(1 | id) + (0 + t | id)")
    )
    # Each has a Monte Carlo variance of about its effective parameters over its effective draws.
    assert apart.elpd == pytest.approx(joined.elpd, abs=5 * np.sqrt(2 * 5 / 400))


def test_a_subject_with_too_many_effects_is_refused_and_rows_can_be_left_out():
    data = lines(normal_effects(75, 0), 0, visits=2).assign(school=lambda d: d["id"] % 3)
    fit = quick("y ~ t + dpm(1 | school) + (1 | id)", data, draws=10)
    with pytest.raises(sb.InputError, match=r"one school out .* 26 effects .* by='row'"):
        fit.loo("subject")
    assert np.isfinite(fit.loo(by="row").pointwise).sum() == 150


RARE = pd.DataFrame({"y": np.random.default_rng(0).poisson(0.05, 300)})


@pytest.mark.parametrize("criterion", ["loo", "waic", "dic"])
def test_a_density_is_not_ranked_with_probabilities_until_it_is_rounded(criterion):
    poisson = quick("y ~ 1", RARE, family="poisson")
    with pytest.raises(sb.InputError, match=r"probabilities .* interval\(low, high\)"):
        sb.compare({"normal": quick("y ~ 1", RARE), "poisson": poisson}, criterion=criterion)
    rounded = quick("interval(low, high) ~ 1", RARE.assign(low=RARE - 0.5, high=RARE + 0.5))
    table = sb.compare({"normal": rounded, "poisson": poisson}, criterion=criterion)
    assert list(table.index) == ["poisson", "normal"]


def test_a_logarithm_is_compared_as_a_transform():
    data = DATA.assign(y=np.exp(DATA["y"] / 3))
    plain = quick("y ~ t", data)
    with pytest.raises(sb.InputError, match="transform='log'"):
        sb.compare(plain, quick("log(y) ~ t", data))
    table = sb.compare({"plain": plain, "log": quick("y ~ t", data, transform="log")})
    assert list(table.index) == ["log", "plain"]


SUBJECTS = "t + (1 | id)"
CENTRED = DATA.assign(y=DATA["y"] - DATA.groupby("id")["y"].transform("mean"))
LOW, HIGH = DATA["y"].min(), DATA["y"].max()


def within(width):
    data = DATA.assign(low=DATA["y"] - width, high=DATA["y"] + width)
    return quick(f"interval(low, high) ~ {SUBJECTS}", data)


def two_outcomes(*families):
    data = DATA.assign(a=(4 * DATA["y"]).round(), b=(5 * DATA["y"]).round())
    by_outcome = dict(zip("ab", families, strict=True))
    return quick([f"{name} ~ dpm(1 | id)" for name in by_outcome], data, family=by_outcome)


def with_event(unit):
    data = early_dropout(30, 0).assign(exit=lambda d: unit * d["exit"])
    return quick("y ~ dpm(1 | id)", data, event="Surv(exit, died) ~ 1", draws=10)


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (
            lambda: [quick(f"count ~ {SUBJECTS}", DATA, family=f) for f in ("ordinal", "gaussian")],
            "probabilities of whole numbers",
        ),
        (
            lambda: [two_outcomes("poisson", "gaussian"), two_outcomes("gaussian", "poisson")],
            "probabilities of whole numbers",
        ),
        (
            lambda: [quick(f"y ~ {SUBJECTS}", DATA, limits=x) for x in ((LOW, None), (None, HIGH))],
            "do not censor the same rows",
        ),
        (lambda: [within(0.1), within(2)], "do not censor the same rows"),
        (
            lambda: [
                quick(f"count ~ {SUBJECTS}", data, family="poisson")
                for data in (DATA, DATA.query("count > 0"))
            ],
            "different rows",
        ),
        (
            lambda: [
                quick(f"count ~ {SUBJECTS}", DATA, family="poisson", weights=weights)
                for weights in (None, 1 + DATA["eye"])
            ],
            "a weight counts the rows",
        ),
        (
            lambda: [quick(f"{y} ~ {SUBJECTS}", CENTRED) for y in ("I(y + 9)", "I(y / 2 + 9)")],
            "different responses",
        ),
        (lambda: [with_event(1), with_event(12)], "different responses"),
    ],
    ids=["levels", "outcomes", "limits", "widths", "zeros", "weights", "units", "event times"],
)
def test_fits_of_other_observations_are_refused_although_their_sums_agree(pair, message):
    with pytest.raises(sb.InputError, match=message):
        sb.compare(*pair(), by="subject")


def test_weights_that_model_the_variance_can_be_compared():
    sds = np.tile([1, 8], 100)
    data = {"y": np.random.default_rng(0).normal(0, sds), "w": 1 / sds**2}
    fits = {"equal": quick("y ~ 1", data), "weighted": quick("y ~ 1", data, weights="w")}
    assert list(sb.compare(fits).index) == ["weighted", "equal"]


def test_a_criterion_that_was_saved_without_its_tallies_is_still_told_apart():
    counts = quick("y ~ 1", RARE, family="poisson").loo()
    densities = replace(quick("y ~ 1", RARE).loo(), _tallies=None)
    with pytest.raises(sb.InputError, match="probabilities of whole numbers"):
        sb.compare(counts, densities)
