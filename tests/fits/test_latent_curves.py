"""Latent classes under the model that `trajectories` chooses, against dense algebra."""

import warnings

import numpy as np
import pandas as pd
import populations
import pytest
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from support import adjusted_rand, early_dropout, two_outcomes

import stickbreak as sb
from stickbreak._core import simulate_latent_classes
from stickbreak._mixed.maximum.latent.replicates import Replicates
from stickbreak._mixed.maximum.latent.rounds import Search

CURVES = "y ~ dp(s(t) | id) + (s(t) | id)"
FREELY = {"covariance": "separate", "sigma": "separate", "subject_curves": "learnt"}
N, T = 90, np.linspace(0, 1, 9)


def quiet(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=sb.StickbreakWarning):
        return sb.latent_classes(*arguments, **{"seed": 1} | options)


def waves():
    rng = np.random.default_rng(5)
    is_second = np.arange(N)[:, None] < N / 3
    own = rng.normal(size=(N, 4)) * [0.5, 0.4, 0.3, 0.2] @ np.cos(np.outer(range(4), np.pi * T))
    scales = np.sqrt(5 / rng.chisquare(5, (N, 1)))
    y = np.where(is_second, 3 * np.sin(5 * T), T**2) + scales * rng.normal(own, 0.3)
    return pd.DataFrame({"id": np.arange(N).repeat(9), "t": np.tile(T, N), "y": y.ravel()})


def densely(fit, table):
    """The log likelihood at a table. Each subject has the same nine times."""
    (outcome,), (layout,) = fit._model.outcomes, fit._model.layouts
    means, effects, _, origin = (columns[:9] for columns in outcome.fitted_columns)
    y, unit = outcome.response.y.reshape(N, 9), outcome.rows.scale
    log_slopes = 0
    if (scale := outcome.family.scale) is not None:
        theta = table[:1, layout.transformation]
        above, y = (scale.transformation.at((y + h).ravel(), theta) for h in (1e-9, 0))
        log_slopes = np.log((above - y) / 1e-9).sum()
    logs = []
    for row, root in zip(table, outcome.roots(layout, table), strict=True):
        errors = np.exp(2 * row[layout.log_sigma].sum()) * np.eye(9)
        shape = unit**2 * (effects @ root @ root.T @ effects.T + errors)
        law = stats.multivariate_t(
            origin + unit * means @ row[layout.means], shape, 2 + np.exp(row[layout.log_df].item())
        )
        logs.append(row[0] - special.logsumexp(table[:, 0]) + law.logpdf(y.reshape(N, 9)))
    return special.logsumexp(logs, axis=0).sum() + log_slopes


@pytest.fixture(scope="module")
def penalised():
    return quiet(CURVES, waves(), k=2, subject_scales=True, **FREELY)


def penalised_likelihood(fit):
    """As a function of a step from the maximum; and the penalty alone."""
    estimate, columns = fit._source.estimate, fit._model.table_columns
    copies = np.where(np.equal(columns.sharing, 1), fit.k, 1)

    def penalty(step):
        distances = estimate.tables_at(step) - columns.origin
        distances[:, columns.are_steep] = np.sinh(distances[:, columns.are_steep])
        return (estimate.optimum.precisions / copies * distances**2).sum() / 2

    return lambda step: densely(fit, estimate.tables_at(step)) - penalty(step), penalty


def test_the_likelihood_is_that_of_a_mixture_of_multivariate_t_laws(penalised):
    assert penalised.loglik == pytest.approx(
        densely(penalised, penalised._optima[-1].table), abs=1e-8
    )
    root = penalised._source.estimate.root
    objective, _ = penalised_likelihood(penalised)
    assert (
        abs(approx_fprime(np.zeros(len(root)), objective, 1e-5, centered=True) @ root).max() < 1e-3
    )
    assert list(penalised.classes().labels) == [1] * 30 + [0] * 60


@pytest.mark.slow
def test_the_effective_parameters_and_the_errors_come_from_the_penalised_hessian(penalised):
    root = penalised._source.estimate.root
    objective, penalty = penalised_likelihood(penalised)
    # In these coordinates the information is the identity.
    zero = np.zeros(len(root))
    information = -approx_hess(zero, lambda step: objective(root @ step), 2e-4)
    np.testing.assert_allclose(information, np.eye(len(root)), atol=2e-3)
    lost = sum(
        2e6 * (penalty(1e-3 * v) / 2 + penalty(-1e-3 * v) / 2 - penalty(zero)) for v in root.T
    )
    assert penalised.n_parameters == pytest.approx(len(root) - lost, abs=1)
    assert penalised.bic == pytest.approx(np.log(N) * penalised.n_parameters - 2 * penalised.loglik)


@pytest.mark.parametrize("transform", ["boxcox", "spline"])
def test_an_estimated_transform_is_at_the_top_of_the_dense_likelihood(transform):
    data = waves().assign(y=lambda d: np.exp(d["y"] / 4))
    options = {"transform": transform, "subject_scales": True}
    fit = quiet("y ~ dp(ns(t, df=3) | id) + (1 + t | id)", data, k=2, **options)
    assert fit.loglik == pytest.approx(densely(fit, fit._optima[-1].table), abs=0.01)
    objective, _ = penalised_likelihood(fit)
    for direction in fit._source.estimate.root.T:
        here, up, down = (objective(side * direction / 2) for side in (0, 1, -1))
        assert up + down - 2 * here == pytest.approx(-0.25, abs=0.05)
        assert up - down == pytest.approx(0, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("formula", "tolerance"), [("y ~ dpm(1 + t | id)", 0.02), (CURVES, 0.5)])
def test_quadrature_over_curves_and_scales_agrees_with_the_closed_form(formula, tolerance):
    """An interval far narrower than the errors has its width times the density."""
    data = waves().assign(low=lambda d: d["y"] - 5e-4, high=lambda d: d["y"] + 5e-4)
    exact = quiet(formula, data, k=2, subject_scales=True)
    by_nodes = quiet(formula.replace("y", "interval(low, high)"), data, k=2, subject_scales=True)
    assert by_nodes.loglik - len(data) * np.log(1e-3) == pytest.approx(exact.loglik, abs=tolerance)
    table = exact.summary()
    gaps = (by_nodes.summary() - table)[["estimate", "se"]].div(table["se"], axis=0)
    assert abs(gaps).max(axis=None) < max(tolerance / 2, 0.03)
    with pytest.raises(sb.InputError, match="Compare the fits by BIC"):
        by_nodes.bootstrap_test(3)


def test_one_class_has_the_smooth_of_the_linear_mixed_model():
    data = waves().query("id < 30")
    fit = quiet("y ~ s(t) + dpm(1 | id)", data, k=1)
    plain = sb.lmm("y ~ s(t) + (1 | id)", data).predict(level="population")
    gaps = (fit.predict(level="population")["mean"] - plain["mean"]) / (
        plain["upper"] - plain["mean"]
    )
    assert abs(gaps).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lines", "shapes", "rare"])
def test_bic_finds_the_classes_and_leaves_straight_ones_straight(name):
    drawn = populations.draw(name, 0)
    k = drawn.truth.nunique()
    options = FREELY | {"subject_scales": True}
    fits = quiet(CURVES.replace("~", "~ x +"), drawn.data, k=range(1, k + 2), **options)
    assert fits.best.k == k
    labels = fits.best.classes().labels
    assert adjusted_rand(labels, drawn.truth[labels.index]) > 0.95
    if name == "lines":
        curves = fits.best.classes().curves(at=[1, 5, 9])
        bends = curves["mean"].to_numpy().reshape(k, 3) @ [1, -2, 1]
        assert np.ptp(bends) < curves["sd"].min()


def test_two_outcomes_and_an_event_multiply_their_likelihoods():
    data = early_dropout(200, 0, late_entry=True)
    data["b"] = np.random.default_rng(0).poisson(np.exp(data["truth"]))
    data.loc[::3, "b"] = np.nan
    formulas = ["y ~ dp(1 + t | id) + (1 | id)", "b ~ t + dp(1 | id)"]
    event = "Surv(entry, exit, died) ~ x"
    fit = quiet(formulas, data, k=2, family={"b": "poisson"}, event=event)
    p, classes, subjects = fit.summary()["estimate"], fit.classes(), data.groupby("id").first()
    breaks = fit._model.event.breaks
    cumulative = -np.log(classes.survival(at=breaks)["mean"].to_numpy().reshape(2, -1))
    risks = np.exp(p["hazard: x"] * (subjects["x"] - subjects["x"].mean()))
    logs = []
    for h in range(2):

        def of_visits(rows, h=h):
            mean = p[f"y: class {h}: Intercept"] + p[f"y: class {h}: t"] * rows["t"]
            cov = p["y: sd(id: Intercept)"] ** 2 + p["y: sigma"] ** 2 * np.eye(len(rows))
            seen = rows.dropna()
            rates = np.exp(p[f"b: class {h}: Intercept"] + p["b: t"] * seen["t"])
            counts = stats.poisson.logpmf(seen["b"], rates)
            return stats.multivariate_normal.logpdf(rows["y"], mean, cov) + counts.sum()

        pieces = np.searchsorted(breaks, subjects["exit"]) - 1
        hazards = (np.diff(cumulative[h]) / np.diff(breaks))[pieces] * risks
        passed = np.diff(np.interp(subjects[["entry", "exit"]], breaks, cumulative[h]))[:, 0]
        of_event = subjects["died"] * np.log(hazards) - passed * risks
        logs.append(np.log(p[f"class {h}: share"]) + data.groupby("id").apply(of_visits) + of_event)
    assert fit.loglik == pytest.approx(special.logsumexp(logs, axis=0).sum(), abs=1e-6)

    hazards = classes.hazards()
    assert (hazards["hazard_lower"] < [0.05, 0.5]).all()
    assert (hazards["hazard_upper"] > [0.05, 0.5]).all()
    assert (classes.classify(data).idxmax(axis=1) == subjects["truth"]).mean() > 0.9
    assert list(fit.predict().index.unique("outcome")) == ["y", "b"]
    assert len(classes.plot().axes) == 3


def test_the_bootstrap_of_an_event_draws_as_many_events_as_there_were():
    data = early_dropout(300, 1)
    censored = np.random.default_rng(1).uniform(1, 9, 300)[data["id"]]
    data = data.assign(
        died=data["died"] * (data["exit"] < censored), exit=data["exit"].clip(0, censored)
    )
    data = data[data["t"] < data["exit"]]
    fit = quiet("y ~ dpm(1 + t | id)", data, k=2, event="Surv(exit, died) ~ x", starts=3)
    problem = Replicates.of(fit._model, fit._optima, Search(3, 1)).problem
    events = []
    for seed in range(100):
        response, weights, _ = simulate_latent_classes(problem, fit._optima[-1].table, seed)[1].T
        events.append(response @ weights)
    assert abs(np.mean(events) - data.groupby("id")["died"].first().sum()) < np.std(events)
    assert fit.bootstrap_test(4).p_value == 0.2


@pytest.mark.slow
def test_crossed_classes_of_two_outcomes_are_found_by_bic():
    data = two_outcomes(300, 0, gaps=(4.5, 1.2))
    fits = quiet(["a ~ dpm(1 + t | id)", "b ~ dpm(1 + t | id)"], data, k=range(1, 6))
    assert fits.best.k == 4
    assert adjusted_rand(fits.best.classes().labels, data.groupby("id")["truth"].first()) > 0.85


def test_a_class_that_only_passes_through_two_visits_is_passed_over():
    stray = pd.DataFrame({"id": N, "t": [0.0, 1.0], "y": [14.0, -14.0]})
    fit = quiet("y ~ dpm(1 + t + I(t**2) | id)", pd.concat([waves(), stray]), k=3)
    assert fit.classes().summary()["size"].min() > 1
    assert fit.starts.max() > fit.loglik + 1


@pytest.mark.slow(quick_every=4)
@pytest.mark.parametrize("seed", range(8))
def test_a_class_that_the_subjects_curves_could_absorb_is_found_from_any_seed(seed):
    fit = quiet(CURVES, waves(), k=2, subject_scales=True, subject_curves="learnt", seed=seed)
    assert list(fit.classes().labels) == [1] * 30 + [0] * 60
