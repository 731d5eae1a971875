"""Error structures and several group terms, against one dense normal distribution of all rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import assert_mean, assert_moments, quick, quiet

import stickbreak as sb
from stickbreak.errors import AR1, Equicorrelated, Known, Unequal
from stickbreak.priors import InverseGamma, Normal, Uniform

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
FITTED = 30


def visits():
    """Shuffled rows with gaps. Past the fitted ones: more of old subjects, then of a new one."""
    rng = np.random.default_rng(5)
    rows = [(i, t) for i in range(6) for t in np.array([0, 1, 3, 4, 7]) + i % 2]
    rows = [*rng.permutation(rows), (0, 2), (0, 9), (0, 8), (1, 0), (7, 1), (7, 2), (7, 4), (7, 5)]
    data = pd.DataFrame(np.array(rows), columns=["id", "t"])
    data = data.assign(
        site=data["id"] % 3, rater=np.arange(len(data)) % 4, arm=np.where(data["t"] > 3, "b", "a")
    )
    return data.assign(w=rng.uniform(0.5, 2, len(data)), y=rng.normal(1 + data["t"] / 4, 1.2))


DATA = visits()
SAME = {name: np.equal.outer(*[DATA[name].to_numpy()] * 2) for name in ("id", "site", "rater")}
T = DATA["t"].to_numpy()
GAPS = abs(np.subtract.outer(T, T))
ONE = np.eye(len(DATA))
KNOWN = SAME["id"] / (1 + GAPS)
TERMS = {
    "(1 | id)": ({"id": 0.8}, 0.8 * SAME["id"]),
    "(0 + t | id)": ({"id": 0.05}, 0.05 * SAME["id"] * np.outer(T, T)),
    "(1 | site)": ({"site": 0.6}, 0.6 * SAME["site"]),
    "(1 | rater)": ({"rater": 0.5}, 0.5 * SAME["rater"]),
}
MODELS = {
    "ar1": ([], AR1("t", by="id"), SAME["id"] * 0.6**GAPS),
    "ar1 in nested terms": (["(1 | site)", "(1 | id)"], AR1("t"), SAME["id"] * 0.6**GAPS),
    "equicorrelated": (["(0 + t | id)"], Equicorrelated(), 0.6 * SAME["id"] + 0.4 * ONE),
    "crossed": (["(1 | id)", "(1 | rater)", "(1 | site)"], None, ONE),
    "known": (["(1 | id)"], Known(KNOWN[:FITTED, :FITTED]), KNOWN),
    "known alone": ([], Known(KNOWN[:FITTED, :FITTED]), KNOWN),
    "known in nested terms": (["(1 | id)", "(1 | site)"], Known(KNOWN[:FITTED, :FITTED]), KNOWN),
}


def model(name, free=True, draws=1000):
    """A fit with fixed variances, and the covariance of all rows."""
    terms, errors, correlation = MODELS[name]
    priors = {"sigma2": 1.3, "coef": Normal(0, 1.5) if free else 0.0}
    priors |= {"rho": 0.6} if isinstance(errors, AR1 | Equicorrelated) else {}
    cov = 1.3 * correlation / np.sqrt(np.outer(DATA["w"], DATA["w"])) + free * 2.25 * (
        1 + np.outer(T, T)
    )
    for term in terms:
        priors = priors | TERMS[term][0]
        cov = cov + TERMS[term][1]
    formula = " + ".join(["y ~ t", *terms])
    options = {"errors": errors, "weights": "w", "priors": priors, "warmup": 100, "draws": draws}
    return quiet(formula, DATA[:FITTED], **options), cov


def conditional(cov, rows, given):
    slopes = np.linalg.solve(cov[np.ix_(given, given)], cov[np.ix_(given, rows)]).T
    return slopes @ DATA["y"].to_numpy()[given], cov[np.ix_(rows, rows)] - slopes @ cov[
        np.ix_(given, rows)
    ]


@pytest.mark.parametrize("name", MODELS)
def test_the_slope_and_the_forecasts_are_those_of_the_dense_normal(name):
    fit, cov = model(name)
    old = np.arange(FITTED)
    pull = np.linalg.solve(cov[:FITTED, :FITTED], 2.25 * T[:FITTED])
    assert_moments(fit.draws["t"], pull @ DATA["y"][:FITTED], 2.25 - pull @ (2.25 * T[:FITTED]))
    if "known" in name:
        return
    for rows, given in (([30, 31, 32, 33], []), ([34, 35], []), ([35, 37], [34, 36])):
        history = DATA.iloc[given] if given else None
        drawn = fit.predict_draws(DATA.iloc[rows], kind="observation", given=history)
        mean, spread = conditional(cov, rows, [*old, *given])
        gaps = (drawn - mean).T.reshape(len(rows), 4, -1)
        for i, j in zip(*np.tril_indices(len(rows)), strict=True):
            assert_mean(gaps[i] * gaps[j], spread[i, j], 4.5 * (1.5 if given else 1))
        for kind in ("mean", "observation"):
            table = fit.predict(DATA.iloc[rows], kind=kind, given=history)
            assert (abs(table["mean"] - mean) < 0.1 * np.sqrt(spread.diagonal())).all()
        np.testing.assert_allclose(table["sd"], np.sqrt(spread.diagonal()), rtol=0.06)


@pytest.mark.slow(quick_every=7)
@pytest.mark.parametrize("name", MODELS)
def test_left_out_rows_and_subjects_have_the_dense_normals_densities(name):
    exact = len(MODELS[name][0]) < 2
    # Over seeds, the importance sampler's error then has an sd of 0.025 at most.
    fit, cov = model(name, free=False, draws=1000 if exact else 16_000)
    y = DATA["y"].to_numpy()
    units = {"row": np.arange(FITTED)} | (
        {} if name == "known alone" else {"subject": DATA["id"][:FITTED]}
    )
    for by, labels in units.items():
        expected = []
        for label in np.unique(labels):
            inside = np.flatnonzero(labels == label)
            rest = np.flatnonzero(labels != label)
            expected.append(
                stats.multivariate_normal(*conditional(cov, inside, rest)).logpdf(y[inside])
            )
        np.testing.assert_allclose(fit.loo(by).pointwise, expected, atol=1e-8 if exact else 0.12)
    if not MODELS[name][0]:
        whole = stats.multivariate_normal(cov=cov[:FITTED, :FITTED]).logpdf(y[:FITTED])
        np.testing.assert_allclose([fit.log_likelihood.mean(), fit.dic().elpd], whole)


def test_unequal_variances_and_rho_have_the_posterior_of_quadrature():
    priors = {"sigma2": InverseGamma(4, 5), "rho": Uniform(-0.5, 0.9), "coef": 0.25}
    fit = quiet(
        "y ~ t", DATA, errors=[Unequal("arm"), AR1("t", by="id")], weights="w", priors=priors
    )
    sds = np.linspace(0.5, 3.5, 60)
    rhos = np.linspace(-0.5, 0.9, 57)[1::2]
    rho, a, b = np.meshgrid(rhos, sds, sds, indexing="ij")
    noise_sd = np.where(DATA["arm"] == "a", a[0, ..., None], b[0, ..., None]) / np.sqrt(
        DATA["w"].to_numpy()
    )
    errors = (DATA["y"].to_numpy() - 0.25 - 0.25 * T) / noise_sd
    logs = np.array(
        [stats.multivariate_normal(cov=SAME["id"] * r**GAPS).logpdf(errors) for r in rhos]
    )
    logs += sum(stats.invgamma(4, scale=5).logpdf(sd**2) + np.log(sd) for sd in (a, b)) - np.log(
        noise_sd
    ).sum(axis=-1)
    weights = special.softmax(logs)
    for name, values in {"rho": rho, "sigma[a]": a, "sigma[b]": b}.items():
        mean = (weights * values).sum()
        assert_moments(fit.draws[name], mean, (weights * (values - mean) ** 2).sum())
    table = fit.predict(
        pd.DataFrame({"t": 0, "w": 1, "arm": ["a", "b"]}), level="population", kind="observation"
    )
    expected = [np.sqrt((weights * sd**2).sum()) for sd in (a, b)]
    np.testing.assert_allclose(table["sd"], expected, rtol=0.05)


def test_one_series_is_forecast_from_its_last_error_and_replicated_at_its_own_times():
    series = DATA[DATA["id"] == 0].sort_values("t")
    fit = quick("y ~ 1", series, errors=AR1("t"), priors={"Intercept": 1.0, "rho": 0.5})
    ahead = fit.predict(pd.DataFrame({"t": [9, 10, 12]}))["mean"]
    np.testing.assert_allclose(ahead, 1 + (series["y"].iloc[-1] - 1) * np.array([0, 0.5, 0.125]))


@pytest.mark.parametrize(
    ("formula", "errors", "priors", "message"),
    [
        ("y ~ t", "ar1", {}, "errors must be AR1"),
        (
            "y ~ t",
            [AR1("t"), Equicorrelated("id")],
            {},
            "at most one correlation and one of each other",
        ),
        ("y ~ t", AR1("time"), {}, "no column 'time'"),
        ("y ~ t", AR1("t"), {}, "distinct times.*by="),
        ("y ~ t", AR1("w", by="id"), {"rho": Uniform(-1, 1)}, "from 0 to 1, since some gaps"),
        ("y ~ t", AR1("t", by="id"), {"rho": 1}, "below 1"),
        ("y ~ t", AR1("t", by="w"), {}, "each row is alone"),
        ("y ~ t", Equicorrelated(), {}, "needs by="),
        ("y ~ t", Equicorrelated("id"), {"rho": -0.1}, "from 0 to 1"),
        ("y ~ t", Unequal("w"), {}, "too many variances"),
        ("y ~ t", Known(np.eye(3)), {}, "3 rows, but the data has 38"),
        ("y ~ t", Known(SAME["id"]), {}, "positive definite"),
        ("y ~ (1 | id)", Equicorrelated(), {}, r"same as the intercept in \(1 \| id\)"),
        ("y ~ (1 | id) + (1 | rater)", AR1("t"), {}, "AR1 correlates rows of different rater"),
        ("y ~ (1 | rater)", Known(KNOWN), {}, "Known correlates rows of different rater"),
    ],
)
def test_a_structure_that_cannot_work_is_refused_by_name(formula, errors, priors, message):
    with pytest.raises(sb.InputError, match=message):
        quick(formula, DATA, errors=errors, priors=priors)


def test_new_rows_that_the_structure_does_not_cover_are_refused():
    fit = quick("y ~ t", DATA, errors=[AR1("t", by="id"), Unequal("arm")], priors={"rho": -0.3})
    with pytest.raises(sb.InputError, match="arm 'c' was not in the fit"):
        fit.predict(DATA.assign(arm="c"))
    with pytest.raises(sb.InputError, match="whole gaps"):
        fit.predict(DATA.assign(t=T + 0.5))
    with pytest.raises(sb.InputError, match="beside errors=Known"):
        quick("y ~ (1 | id)", DATA, errors=Known(KNOWN)).predict(given=DATA.assign(id=99))


def test_two_terms_of_one_group_have_their_own_priors_and_one_table():
    fit = quick("y ~ (1 | id) + (0 + t | id)", DATA, priors={"(0 + t | id)": 0.04})
    np.testing.assert_allclose(fit.draws["sd(id: t)"], 0.2)
    assert list(fit.random_effects("id").index[:3]) == [
        (0, "Intercept"),
        (0, "t"),
        (1, "Intercept"),
    ]


def test_newcomers_who_share_a_new_site_are_told_that_they_do_not_inform_each_other():
    fit = quick("y ~ (1 | id) + (1 | site)", DATA)
    given = DATA[:2].assign(id=50, site=9)
    assert len(fit.predict(given=given)) == 2
    with pytest.warns(sb.DataWarning, match="share a new level of site"):
        fit.predict(given.assign(id=51), given=pd.concat([given, given.assign(id=51)]))
    with pytest.raises(sb.InputError, match="both give each"):
        quick("y ~ (1 | id) + (1 | site:id)", DATA)
