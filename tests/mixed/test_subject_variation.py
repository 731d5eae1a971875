"""A learnt covariance of the subjects' curves, their scales, and errors that follow time."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from study import held_out_densities, refusal
from support import assert_same_mean, quick, quiet, words

import stickbreak as sb
from stickbreak._mixed.predict.population import PopulationDraws
from stickbreak._mixed.predict.visits import columns_of

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
BOTH = {"subject_curves": "learnt", "subject_scales": True}
ONE = "y ~ s(t) + (s(t) | id)"
MIXTURE = "y ~ dp(s(t) | id) + (s(t) | id)"
TIMES = np.linspace(0, 1, 7)
# Subjects differ in their level and in the height of one wave.
SHAPES = np.column_stack([np.ones(7), np.sin(2 * np.pi * TIMES)])
SHAPE = SHAPES @ SHAPES.T + 0.3**2 * np.eye(7)


def waves(n, df=5, seed=0):
    y = stats.multivariate_t(2 * TIMES, SHAPE, df, seed=seed).rvs(n)
    return pd.DataFrame({"id": np.arange(n).repeat(7), "t": np.tile(TIMES, n), "y": y.ravel()})


DATA = waves(30).sample(frac=0.85, random_state=0).sort_index()


@cache
def fitted(formula=ONE):
    return quick(formula, DATA, **BOTH)


def laws(fit, rows, draw):
    """Of one subject's rows, by cluster: SciPy's multivariate t."""
    outcome = fit._posterior.first
    model, spreads, at = outcome.model, outcome.spreads, np.array([draw])
    drawn = PopulationDraws.of(model, outcome.samples, at)
    shared, z = columns_of(model, model.design.matrices(rows))
    df = fit.draws["scale_df"].ravel()[draw]
    if model.specification.mixture is None:
        clusters = [(np.zeros(z.shape[1]), spreads.pooled_covariances[draw])]
    else:
        clusters = zip(drawn.atoms, spreads.covariances(at), strict=True)
    error = fit.draws["sigma"].ravel()[draw] ** 2
    return [
        stats.multivariate_t(
            shared @ drawn.coefficients[0] + z @ atom,
            (z @ cov @ z.T + error * np.eye(len(rows))) / spreads.mean_scales[draw],
            df,
        )
        for atom, cov in clusters
    ]


def log_density(fit, rows, draw):
    return laws(fit, rows, draw)[0].logpdf(rows["y"]) if len(rows) else 0.0


def log_likelihoods(fit, by):
    (values,) = fit.to_datatree(log_likelihood=by)["log_likelihood"].values()
    return values.to_numpy().reshape(len(fit.stored_draws), -1)


@pytest.mark.parametrize("draw", [0, 77])
def test_subjects_and_rows_are_left_out_of_a_multivariate_t(draw):
    fit, subjects = fitted(), [rows for _, rows in DATA.groupby("id")]
    whole = [log_density(fit, rows, draw) for rows in subjects]
    np.testing.assert_allclose(log_likelihoods(fit, "subject")[draw], whole, rtol=1e-6)
    by_row = [
        of_all - log_density(fit, rows.drop(row), draw)
        for of_all, rows in zip(whole, subjects, strict=True)
        for row in rows.index
    ]
    np.testing.assert_allclose(log_likelihoods(fit, "row")[draw], by_row, atol=1e-5)


def test_held_out_subjects_have_that_density_too():
    new = waves(3, seed=1).eval("id = id + 100")
    logs = [[log_density(fitted(), rows, d) for d in range(100)] for _, rows in new.groupby("id")]
    expected = special.logsumexp(logs, axis=1, b=0.01)
    np.testing.assert_allclose(held_out_densities(fitted(), new), expected, rtol=1e-6)


def test_limits_that_no_row_reaches_leave_the_scales_posterior_as_it_is():
    options = BOTH | {"warmup": 100, "draws": 400}
    plain = quiet(ONE, DATA, **options)
    latent = quiet(ONE, DATA, limits=(-99, None), **options | {"priors": plain.priors})
    for name in ["scale_df", "sigma"]:
        assert_same_mean(np.log(plain.draws[name]), np.log(latent.draws[name]))
    # The scale is integrated by quadrature here.
    whole = [log_density(latent, rows, 5) for _, rows in DATA.groupby("id")]
    np.testing.assert_allclose(log_likelihoods(latent, "subject")[5], whole, atol=0.02)


def test_new_subjects_are_classified_by_their_t_densities():
    data = DATA.assign(y=DATA["y"] + 6 * (DATA["id"] % 2))
    fit = quick(MIXTURE, data, process=sb.processes.Finite(2), **BOTH)
    new = waves(4, seed=2).eval("y = y + 3").eval("id = id + 100")
    drawn = fit._posterior.first.samples.first
    expected = []
    for _, rows in new.groupby("id"):
        densities = np.zeros(2)
        for draw in range(100):
            weights = drawn.weights[drawn.clusters_of(np.array([draw]))]
            for weight, law in zip(weights, laws(fit, rows, draw), strict=True):
                densities[int(law.loc.mean() > 4)] += weight * law.pdf(rows["y"])
        expected.append(densities[1] / densities.sum())
    upper = fit.clusters().labels[1]
    np.testing.assert_allclose(fit.cluster_probabilities(new)[upper], expected, atol=0.01)


@pytest.mark.slow
def test_the_law_of_the_subjects_is_recovered_and_predicts_new_ones():
    fit = quiet(ONE, waves(1500), warmup=300, draws=500, **BOTH)
    df = fit.summary().loc["scale_df"]
    assert abs(df["mean"] - 5) < 4 * df["sd"]
    new = pd.DataFrame({"id": -1, "t": TIMES})
    drawn = fit.predict_draws(new, kind="observation") - 2 * TIMES
    squares = (drawn * np.linalg.solve(SHAPE, drawn.T).T).sum(axis=1)
    assert stats.kstest(squares / 7, stats.f(7, 5).cdf).pvalue > 0.001

    held_out = waves(400, seed=1).eval("id = id + 5000")
    truth = stats.multivariate_t(2 * TIMES, SHAPE, 5).logpdf(held_out["y"].values.reshape(-1, 7))
    assert (truth - held_out_densities(fit, held_out)).mean() < 0.1
    assert (truth - held_out_densities(quick(ONE, waves(1500)), held_out)).mean() > 0.5


@pytest.mark.slow
def test_forecasts_are_as_wide_as_the_subject_is_noisy():
    fit = quiet(ONE, waves(600, df=3), warmup=200, draws=150, **BOTH)
    new = waves(600, df=3, seed=1).eval("id = id + 5000")
    last = new[new["t"] == 1]
    forecast = fit.predict(last, given=new[new["t"] < 1], kind="observation", prob=0.8)
    is_inside = last["y"].between(forecast["lower"], forecast["upper"])
    widths = forecast["upper"] - forecast["lower"]
    for covered in (is_inside[widths < widths.median()], is_inside[widths > widths.median()]):
        assert abs(covered.mean() - 0.8) < 4 * np.sqrt(0.8 * 0.2 / 300)
    assert widths.quantile(0.9) > 2 * widths.quantile(0.1)


@pytest.mark.parametrize(("df", "shape"), [(3, "heavy-tailed"), (1000, "normal")])
def test_one_population_is_called_normal_only_if_it_is(df, shape):
    fit = quick(MIXTURE, waves(100, df), **BOTH)
    assert f"no distinct classes, and one {shape} distribution" in words(fit)


def test_a_dask_frame_gives_the_fit_in_memory():
    fit = quick(ONE, pytest.importorskip("dask.dataframe").from_pandas(DATA, 2), **BOTH)
    assert_same_mean(np.log(fit.draws["sigma"]), np.log(fitted().draws["sigma"]))


def test_a_saved_fit_goes_on_as_one_long_run(tmp_path):
    fitted(MIXTURE).save(tmp_path / "fit.zip")
    longer = sb.load(tmp_path / "fit.zip").extend(20)
    whole = quick(MIXTURE, DATA, draws=70, **BOTH)
    np.testing.assert_array_equal([*longer.draws.values()], [*whole.draws.values()])


def test_each_outcome_of_a_joint_model_has_its_own_options():
    data = waves(40).assign(z=waves(40, df=200, seed=3)["y"])
    fit = quick([MIXTURE, "z ~ dpm(1 + t | id)"], data, subject_scales={"y": True})
    assert [name for name in fit.summary().index if "scale_df" in name] == ["y: scale_df"]
    assert np.isfinite(fit.loo("subject").pointwise).all()


def test_subjects_that_never_change_leave_the_scales_finite():
    data = DATA.assign(y=DATA["y"].where(DATA["id"] % 2 == 0, 1.0))
    assert quick("y ~ t + (1 + t | id)", data, subject_scales=True).draws["scale_df"].min() >= 2


def test_a_trend_is_the_weights_that_it_implies():
    trend = sb.errors.Trend("t", at=[0, 0.5], sds=[1, 3])
    weighted = DATA.assign(w=9.0 ** -np.minimum(2 * DATA["t"], 1))
    by_weights = quick("y ~ t + (1 | id)", weighted, weights="w")
    by_trend = quick("y ~ t + (1 | id)", DATA, errors=trend, priors=by_weights.priors)
    np.testing.assert_allclose(by_trend.draws["sigma"], by_weights.draws["sigma"], rtol=1e-6)
    new = {"id": [0, 0], "t": [0.25, 1.0]}
    expected = by_weights.predict(new | {"w": [1 / 3, 1 / 9]}, kind="observation")
    np.testing.assert_allclose(by_trend.predict(new, kind="observation"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ t + (1 + t | id)", {"subject_curves": "learnt"}, "needs a curve for each subject"),
        ("y ~ t", {"subject_scales": True}, "needs a random-effects term"),
        ("id ~ (1 | t)", {"subject_scales": True, "family": "poisson"}, "has no sigma"),
        (ONE, BOTH | {"priors": {"curve_df": 2}}, "curve_df"),
        ("y ~ t", {"slips": "drop"}, "compares a subject's visits"),
    ],
)
def test_options_without_a_meaning_are_refused(formula, options, message):
    refusal(lambda: quick(formula, DATA, **options), message)
