"""The estimate and its certificate, against references and a naive gradient function."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import reference, trials, words

import stickbreak as sb

MODELS = ["normal", "profile", "binomial", "poisson"]
CASES = [(data, model) for data in ("betablocker", "bcg", "catheters") for model in MODELS]


def cells(table, correction=0.5, full_arms=True):
    x_t, n_t, x_c, n_c = (
        table[["events_treated", "n_treated", "events_control", "n_control"]]
        .to_numpy()
        .T[..., None]
    )
    added = correction * ((x_t == 0) | (x_c == 0) | full_arms & ((x_t == n_t) | (x_c == n_c)))
    return x_t + added, n_t + 2 * added, x_c + added, n_c + 2 * added


def log_binomial(x, n, p):
    return (
        special.xlogy(x, p)
        + special.xlog1py(n - x, -p)
        - special.betaln(x + 1, n - x + 1)
        - np.log1p(n)
    )


def log_arm(model, x, n, risk):
    if model == "binomial":
        return log_binomial(x, n, risk)
    return special.xlogy(x, n * risk) - n * risk - special.gammaln(x + 1)


def log_ratio(model, counts, ratio):
    x_t, n_t, x_c, n_c = counts
    if model == "profile":
        with np.errstate(divide="ignore"):
            return log_binomial(x_t, x_t + x_c, 1 / (1 + n_c / (ratio * n_t)))
    sd = np.sqrt(1 / x_t - 1 / n_t + 1 / x_c - 1 / n_c)
    return stats.norm.logpdf(np.log(x_t * n_c / (x_c * n_t)), np.log(ratio), sd)


def log_joint(fit, counts):
    support = {name: column.to_numpy() for name, column in fit.support.items()}
    if "risk_treated" not in support:
        return np.log(support["weight"]) + log_ratio(fit.model, counts, support["risk_ratio"])
    treated = log_arm(fit.model, *counts[:2], support["risk_treated"])
    return (
        np.log(support["weight"])
        + treated
        + log_arm(fit.model, *counts[2:], support["risk_control"])
    )


def densest_gradient(fit, counts):
    mixed = special.logsumexp(log_joint(fit, counts), axis=1, keepdims=True)
    if fit.model in ("normal", "profile"):
        return (
            np.exp(log_ratio(fit.model, counts, np.exp(np.linspace(-14, 14, 40_001))) - mixed)
            .mean(axis=0)
            .max()
        )
    # Dense around each centre's own risk, and coarser everywhere.
    arms = []
    for x, n in (counts[:2], counts[2:]):
        grid = special.logit((x + 0.1) / (n + 0.2)) + np.linspace(-3, 3, 40) * np.sqrt(
            1 / (x + 1) + 1 / (n - x + 1)
        )
        risks = special.expit(np.r_[grid.ravel(), np.linspace(-16, 10, 500)])
        arms.append(log_arm(fit.model, x, n, risks))
    top = arms[0].max(axis=1, keepdims=True)
    return (np.exp(arms[0] - top).T @ np.exp(arms[1] + top - mixed)).max() / len(mixed)


def test_the_beta_blockers_give_the_published_result():
    fit = sb.meta(sb.datasets.load("betablocker"))
    np.testing.assert_allclose(fit.support, [[0.7685, 0.9054], [1.1290, 0.0946]], atol=5e-5)
    assert "1.129 9.5%" in words(fit)


@pytest.mark.parametrize("algorithm", ["auto", "gemgfu"])
@pytest.mark.parametrize(("data", "model"), CASES)
def test_the_reference_maxima_are_reached_and_certified(data, model, algorithm):
    table = sb.datasets.load(data)
    expected = reference("maxima", "meta_analyses")[data][model]
    fit = sb.meta(table, model=model, algorithm=algorithm, correction=0.5)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-5)
    assert densest_gradient(fit, cells(table)) - 1e-9 <= fit.max_gradient <= 1 + 1e-6
    for name in ("risk_ratio", "weight"):
        np.testing.assert_allclose(fit.support[name], expected[name], rtol=2e-3)
    path = fit.path
    assert path["components"].tolist() == list(range(1, fit.components + 1))
    assert path["loglik"].iloc[[0, -1]].tolist() == pytest.approx(
        [expected["homogeneous"]["loglik"], fit.loglik]
    )


@pytest.mark.parametrize("algorithm", ["vdm", "vem"])
@pytest.mark.parametrize(("data", "model"), CASES)
def test_the_vertex_methods_get_close_and_say_how_close(data, model, algorithm):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = sb.meta(
            sb.datasets.load(data),
            model=model,
            algorithm=algorithm,
            correction=0.5,
            max_iterations=500,
        )
    gap = reference("maxima", "meta_analyses")[data][model]["loglik"] - fit.loglik
    assert -1e-6 < gap < min(fit.loglik_gap + 1e-8, 0.15)
    assert (fit.max_gradient > 1 + 1e-6) == any(
        "too low" in str(warning.message) for warning in caught
    )


def random_table(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 16)
    sizes = np.exp(rng.uniform(np.log(5), np.log(50_000), (2, count))).round().astype(int)
    logits = rng.normal(rng.uniform(-5, 1), rng.uniform(0, 2), count)
    effects = rng.choice(rng.normal(0, rng.uniform(0, 1.5), 3), count)
    events = rng.binomial(sizes, special.expit([logits + effects, logits]))
    events[:, 0] = np.maximum(events[:, 0], 1)
    return trials(np.c_[events[0], sizes[0], events[1], sizes[1]])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stickbreak.DataWarning")
@pytest.mark.parametrize(
    ("model", "correction"),
    [(model, 0.5) for model in MODELS] + [(model, 0) for model in MODELS[1:]],
)
def test_no_dense_grid_beats_the_certificate_and_the_path_never_falls(model, correction):
    for seed in range(30):
        table = random_table(seed)
        options = {"model": model, "correction": correction}
        fit = sb.meta(table, **options)
        assert fit.max_gradient <= 1 + 1e-6
        assert (np.diff(fit.path["loglik"]) > -1e-7).all()
        assert fit.path["loglik"].iloc[-1] == pytest.approx(fit.loglik, abs=1e-5)
        for either in (fit, sb.meta(table, components=2, **options)):
            counts = cells(table, correction, full_arms="no events or only events" in str(either))
            assert either.loglik == pytest.approx(
                special.logsumexp(log_joint(either, counts), axis=1).sum(), abs=1e-6
            )
            if either.max_gradient < 1e300:
                assert densest_gradient(either, counts) <= either.max_gradient * (1 + 1e-7)


@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize("model", ["profile", "binomial"])
def test_no_start_of_em_beats_the_path(model):
    table = sb.datasets.load("bcg")
    rng = np.random.default_rng(0)
    path = sb.meta(table, model=model).path.set_index("components")
    x_t, n_t, x_c, n_c = cells(table)
    raw = np.c_[x_c / n_c, x_t / n_t] if model == "binomial" else (x_t / n_t * n_c / x_c).ravel()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.StickbreakWarning)
        for size in list(path.index) * 10:
            fit = sb.meta(
                table,
                model=model,
                algorithm="em",
                start=rng.permutation(raw)[:size],
                max_iterations=500,
            )
            assert fit.loglik <= path["loglik"][size] + 1e-6
    np.testing.assert_allclose(
        path["bic"] - path["aic"], (np.log(13) - 2) * (path.index * (raw.ndim + 1) - 1)
    )
    assert [
        sb.meta(table, model=model, components=size).loglik for size in path.index
    ] == pytest.approx(path["loglik"].tolist())


@pytest.mark.parametrize("model", MODELS[1:])
def test_the_count_models_add_nothing_by_default(model):
    table = sb.datasets.load("catheters")
    fit = sb.meta(table, model=model)
    raw = cells(table, 0)
    assert fit.loglik == pytest.approx(special.logsumexp(log_joint(fit, raw), axis=1).sum())
    assert densest_gradient(fit, raw) <= 1 + 1e-6


def test_the_exchange_escapes_where_em_is_stuck():
    estimates = [-0.2, 0.2, 0.9, 1.1, 9.9, 10.1, 19.9, 20.1]
    start = [0, 1, 15]
    stuck, freed = (
        sb.meta_effects(estimates, [0.04] * 8, algorithm=name, start=start)
        for name in ("em", "emgfu")
    )
    np.testing.assert_allclose(stuck.support["effect"], [0, 1, 15], atol=0.01)
    np.testing.assert_allclose(
        freed.support[["effect", "weight"]], [[0.5, 0.5], [10, 0.25], [20, 0.25]], atol=1e-6
    )


@pytest.mark.parametrize("model", MODELS)
def test_classes_moments_and_the_gradient_follow_from_the_support(model):
    table = sb.datasets.load("catheters")
    fit = sb.meta(table, model=model, components=2)
    counts = cells(table, 0.5 if model == "normal" else 0)
    shares = special.softmax(log_joint(fit, counts), axis=1)
    ratios, weights = fit.support.to_numpy().T[:2]
    classes = fit.classify()
    np.testing.assert_allclose(classes[[0, 1]], shares, atol=1e-12)
    np.testing.assert_allclose(classes["risk_ratio"], shares @ ratios)
    assert classes["component"].tolist() == shares.argmax(axis=1).tolist()
    assert (fit.mean, fit.variance) == pytest.approx(
        (weights @ ratios, np.cov(ratios, aweights=weights, ddof=0).item())
    )
    np.testing.assert_allclose(fit.gradient(fit.support), 1, atol=1e-7)
    if model in ("normal", "profile"):
        at = 0.7
        logs = log_ratio(model, counts, 0.7)
    else:
        at = [0.1, 0.07 if model == "binomial" else 0.7]
        logs = log_arm(model, *counts[:2], 0.07) + log_arm(model, *counts[2:], 0.1)
    np.testing.assert_allclose(
        fit.gradient(at),
        np.exp(logs[:, 0] - special.logsumexp(log_joint(fit, counts), axis=1)).mean(),
    )


@pytest.mark.parametrize("data", ["betablocker", "bcg"])
def test_the_pooled_estimates_are_metafors(data):
    pooled = sb.meta(sb.datasets.load(data)).pooled
    expected = reference("pooled", "meta_analyses")[data]
    for method in ("mantel_haenszel", "dersimonian_laird"):
        assert pooled.loc[method, list(expected[method])].to_dict() == pytest.approx(
            expected[method], rel=1e-9
        )
    assert pooled.iloc[0][["q", "i2_percent"]].tolist() == pytest.approx(
        [expected["q"], expected["i2_percent"]]
    )
    one = reference("maxima", "meta_analyses")[data]["normal"]["homogeneous"]["risk_ratio"]
    assert pooled["risk_ratio"]["inverse_variance"] == pytest.approx(one)


@pytest.mark.parametrize("delta_method", [False, True])
@pytest.mark.parametrize("variance", ["binomial", "poisson"])
def test_the_normal_models_variances_are_as_defined(variance, delta_method):
    x = np.array([0, 4])
    n = np.array([20, 30])
    binomial = variance == "binomial"
    p = (x + 0.5) / (n + 1)
    each = (
        n * p * (1 - p * binomial) / (n * p + 0.5) ** 2
        if delta_method
        else 1 / (x + 0.5) - binomial / (n + 1)
    )
    options = {"model": "normal", "variance": variance, "delta_method": delta_method}
    with pytest.warns(sb.DataWarning, match="0.5 is added"):
        fit = sb.meta(trials([[0, 20, 4, 30]]), **options)
    assert fit.loglik == pytest.approx(stats.norm.logpdf(0, 0, each.sum() ** 0.5))


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_effects_may_have_any_units(scale):
    y = pd.Series([-0.3, 0.1, 0.2, 1.4, 1.9], list("abcde"))
    v = np.array([0.05, 0.1, 0.2, 0.1, 0.3])
    fit = sb.meta_effects(y, v)
    other = sb.meta_effects((y + 100) * scale, v * scale**2)
    np.testing.assert_allclose(
        other.classify()["effect"] / scale - 100, fit.classify()["effect"], atol=1e-6
    )
    assert list(other.classify().index) == list("abcde")
