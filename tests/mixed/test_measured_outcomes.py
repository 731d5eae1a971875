"""Censored, transformed, ordinal and zero-inflated outcomes, against R and against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support import quick, quiet, reference

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
STUDY = pd.DataFrame(reference("study", "measured_outcomes"))
HOUSING = pd.DataFrame(reference("housing", "measured_outcomes"))
HOUSING = HOUSING.assign(
    **{
        name: pd.Categorical(HOUSING[name], HOUSING[name].unique(), ordered=name == "Sat")
        for name in ("Sat", "Infl", "Type", "Cont")
    }
)
ORDINAL = {"family": "ordinal"}
INFLATED = {"family": "zero_inflated_poisson"}
CALLS = {
    "tobit": ("y ~ t + x", {"limits": (0, 2)}),
    "interval": ("interval(low, high) ~ t + x", {}),
    "log_interval": ("interval(low, high) ~ t + x", {"transform": "log"}),
    "housing_logit": ("Sat ~ Infl + Type + Cont", ORDINAL | {"link": "logit", "weights": "Freq"}),
    "housing_probit": ("Sat ~ Infl + Type + Cont", ORDINAL | {"weights": "Freq"}),
    "grades_logit": ("grade ~ t + x + (1 | id)", ORDINAL | {"link": "logit"}),
    "grades_probit": ("grade ~ t + x + (1 | id)", ORDINAL),
    "inflated_poisson": ("count ~ t + x", INFLATED),
    "inflated_negative_binomial": ("wide ~ t + x", {"family": "zero_inflated_negative_binomial"}),
    "inflated_mixed": ("mixed ~ t + x + (1 | id)", INFLATED),
    "boxcox": ("size ~ t + x", {"transform": "boxcox"}),
}
FEW = STUDY[:90].assign(
    w=lambda d: 1 + np.arange(len(d)) % 2, score=lambda d: (4 * d["y"]).round().clip(0, 9)
)
FEW["floor"] = np.where(FEW["id"] % 3, 0.1 * FEW["id"], np.nan)


@pytest.mark.slow
@pytest.mark.parametrize("case", CALLS)
def test_posterior_means_are_within_half_a_standard_error_of_rs_estimates(case):
    formula, options = CALLS[case]
    data = HOUSING if "housing" in case else STUDY
    summary = quiet(formula, data, chains=2, warmup=200, draws=400, **options).summary()
    for name, (estimate, error) in reference("fits", "measured_outcomes")[case].items():
        assert abs(summary.loc[name, "mean"] - estimate) < error / 2, name
        assert summary.loc[name, "sd"] == pytest.approx(error, rel=0.25), name


def test_a_logarithm_is_the_fit_of_the_logged_response_with_its_jacobian():
    ours, logged = (
        quiet(f"{y} ~ t + (1 | id)", FEW, warmup=100, **options)
        for y, options in (("size", {"transform": "log"}), ("log(size)", {}))
    )
    gaps = (ours.summary()["mean"] - logged.summary()["mean"]) / logged.summary()["sd"]
    assert (abs(gaps) < 4.5 * np.sqrt(2 / 2000)).all()
    assert ours.loo().elpd == pytest.approx(logged.loo().elpd - np.log(FEW["size"]).sum(), abs=0.5)
    etas = ours.predict_draws(kind="link")
    sigma = ours.draws["sigma"].reshape(-1, 1)
    np.testing.assert_allclose(ours.predict_draws(), np.exp(etas + sigma**2 / 2), rtol=1e-5)


def latent(fit, responses):
    """Of a fit of one draw."""
    if fit._posterior.first.model.family.scale.transform is None:
        return responses
    return fit.transformation(responses)["mean"].to_numpy()


def row_laws(case, fit):
    """For a fit of one draw: the rows' densities as a function of their responses and predictors,
    and how often each row counts.
    """
    value = {name: draws.item() for name, draws in fit.draws.items()}
    w = FEW["w"].to_numpy()
    sd = value.get("sigma", 1) / FEW["w"].to_numpy() ** 0.5
    if case == "inflated":
        extra_zeros = value["zero_inflation"]
        shape = value["shape"]
        return (
            lambda y, eta: (
                extra_zeros * (y == 0)
                + (1 - extra_zeros) * stats.nbinom.pmf(y, shape, shape / (shape + np.exp(eta)))
            ),
            w,
        )
    if case in ("probit", "logit"):
        edges = np.array([-np.inf, *(v for name, v in value.items() if "|" in name), np.inf])
        cdf = special.ndtr if case == "probit" else special.expit
        return lambda y, eta: cdf(edges[y + 1] - eta) - cdf(edges[y] - eta), w
    if case == "score":
        edges = np.array([-np.inf, *latent(fit, np.arange(9) + 0.5), np.inf])
        return (
            lambda y, eta: (
                special.ndtr((edges[y + 1] - eta) / sd) - special.ndtr((edges[y] - eta) / sd)
            ),
            1,
        )
    floor, ceiling = (FEW["floor"].fillna(-np.inf), 2) if case == "limits" else (15, 30)

    def density(y, eta):
        z = latent(fit, y)
        slope = (latent(fit, y + 1e-7) - latent(fit, y)) / 1e-7
        inside = np.where(
            y >= ceiling, stats.norm.sf(z, eta, sd), stats.norm.pdf(z, eta, sd) * slope
        )
        return np.where(y <= floor, stats.norm.cdf(z, eta, sd), inside)

    return density, 1


CENSORED = ("limits", "boxcox")
SCALES = {
    "limits": ("y", {"limits": ("floor", 2)}),
    "boxcox": ("size", {"limits": (15, 30), "transform": "boxcox"}),
    "score": ("score", {"limits": (0, 9), "transform": "spline"}),
    "probit": ("grade", ORDINAL),
    "logit": ("grade", ORDINAL | {"link": "logit"}),
    "inflated": ("wide", {"family": "zero_inflated_negative_binomial"}),
}


@pytest.mark.parametrize("case", SCALES)
def test_left_out_densities_are_integrals_of_what_was_observed(case):
    name, options = SCALES[case]
    fit = quick(
        f"{name} ~ t + (1 | id)", FEW, weights="w", chains=1, draws=1, warmup=100, **options
    )
    density, counts = row_laws(case, fit)
    y = FEW[name].to_numpy()
    if case in CENSORED:
        y = np.minimum(
            np.fmax(y, FEW.get(options["limits"][0], options["limits"][0])), options["limits"][1]
        )
    y = np.asarray(y, float if case in CENSORED else int)
    nodes = np.linspace(-8, 8, 801)[:, None]
    etas = (
        fit.predict_draws(FEW, level="population", kind="link")
        + fit.draws["sd(id: Intercept)"] * nodes
    )
    rows = (np.log(density(y, etas) + 1e-300) * counts).reshape(len(nodes), -1, 6)
    joint = rows.sum(axis=2) + stats.norm.logpdf(nodes) + np.log(0.02)
    whole = special.logsumexp(joint, axis=0)
    by_row = whole[:, None] - special.logsumexp(joint[..., None] - rows, axis=0)
    for by, expected in (("subject", whole), ("row", by_row)):
        (log_likelihood,) = fit.to_datatree(log_likelihood=by)["log_likelihood"].values()
        np.testing.assert_allclose(log_likelihood.to_numpy().ravel(), expected.ravel(), atol=0.01)
    given_effects = np.log(density(y, fit.predict_draws(kind="link")[0])) * counts
    assert fit.log_likelihood.item() == pytest.approx(given_effects.sum(), abs=1e-3)
    assert fit.dic().elpd == pytest.approx(given_effects.sum(), abs=1e-3)


@pytest.mark.parametrize("case", SCALES)
def test_means_and_observations_follow_the_rows_law(case):
    name, options = SCALES[case]
    fit = quick(
        f"{name} ~ t + (1 | id)", FEW, weights="w", chains=1, draws=1, warmup=100, **options
    )
    density = row_laws(case, fit)[0]
    etas = fit.predict_draws(kind="link")[0]
    if case in CENSORED:
        floor = np.broadcast_to(FEW["floor"].fillna(-np.inf) if case == "limits" else 15, len(FEW))
        ceiling = options["limits"][1]
        # The mean is the ceiling less the integral of the distribution function.
        starts = np.maximum(floor, -12)
        sd = fit.draws["sigma"].item() / FEW["w"].to_numpy() ** 0.5
        grid = np.linspace(starts, ceiling, 2001)
        below = stats.norm.cdf(latent(fit, grid.ravel()).reshape(grid.shape), etas, sd)
        expected = ceiling - integrate.simpson(below, x=grid, axis=0)
    else:
        values = np.arange({"score": 10, "inflated": 3000}.get(case, 5))
        probabilities = density(values[:, None], etas)
        expected = values @ probabilities
        floor = 0
        ceiling = values[-1]
    np.testing.assert_allclose(fit.predict_draws()[0], expected, rtol=1e-3, atol=1e-4)
    many = fit.predict_draws(pd.concat([FEW] * 400), kind="observation").reshape(400, -1)
    assert ((floor <= many) & (many <= ceiling)).all()
    assert abs((many - expected).mean()) < 4.5 * (many - expected).std() / many.size**0.5
    if options.get("family") == "ordinal":
        np.testing.assert_allclose(fit.predict(kind="probability"), probabilities.T, atol=1e-6)
        assert fit.predict_draws(kind="probability").shape == (1, 90, 5)


def test_a_cluster_curve_is_the_mean_at_its_centre():
    data = STUDY.assign(y=STUDY["y"] + 4 * (STUDY["id"] > 120))
    fit = quiet(
        "y ~ t + dpm(1 | id)",
        data,
        limits=(0, 5),
        sigma="separate",
        process=sb.processes.Finite(2),
        warmup=100,
        draws=200,
    )
    rows = pd.DataFrame({"id": [1, 1, 200, 200], "t": [0.0, 1, 0, 1]})
    expected = fit.predict(rows, level="cluster")
    np.testing.assert_allclose(fit.cluster_curves("t", [0, 1]), expected, atol=0.01)
