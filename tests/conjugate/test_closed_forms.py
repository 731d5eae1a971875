"""Each closed form against prior times likelihood, both from SciPy, integrated on a grid."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import stickbreak as sb
from stickbreak import conjugate as c
from stickbreak.priors import Gamma, InverseGamma, InverseWishart, MultivariateNormal, Normal

Y = np.random.default_rng(1).normal(3, 2, 14)
ROWS = pd.DataFrame(
    np.random.default_rng(2).normal(size=(12, 3)) @ np.triu(np.ones((3, 3))), columns=list("abc")
)
SCALE = np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
P = np.linspace(1e-9, 1 - 1e-9, 20001)
RATE = np.linspace(1e-9, 15, 20001)
MU = np.linspace(-6, 12, 901)
V = np.geomspace(0.3, 3000, 1501)
INDEPENDENT = {"mean": Normal(1, 1.5), "sigma2": InverseGamma(3, 5)}
BOTH = {"mean": MultivariateNormal([1, 0, -1], SCALE), "cov": InverseWishart(6, SCALE)}


def normal_likelihood(mu, v):
    return -(len(Y) * np.log(2 * np.pi * v) + len(Y) * (Y.var() + (Y.mean() - mu) ** 2) / v) / 2


def assert_summary(row, x, heights):
    heights = heights / integrate.trapezoid(heights, x)
    mean = integrate.trapezoid(x * heights, x)
    below = integrate.cumulative_trapezoid(heights, x, initial=0)
    sd = np.sqrt(integrate.trapezoid((x - mean) ** 2 * heights, x))
    np.testing.assert_allclose(
        row, [mean, sd, *np.interp([0.025, 0.5, 0.975], below, x)], atol=2e-3 * sd
    )


SINGLE = {
    "binomial": (
        lambda: c.binomial([3, 4], [8, 12], (2, 3)),
        "p",
        P,
        lambda p: stats.beta(2, 3).pdf(p) * stats.binom(8, p).pmf(3) * stats.binom(12, p).pmf(4),
    ),
    "negative binomial": (
        lambda: c.negative_binomial(4, 15, c.Beta(2, 3)),
        "p",
        P,
        lambda p: stats.beta(2, 3).pdf(p) * stats.nbinom(4, p).pmf(11),
    ),
    "poisson": (
        lambda: c.poisson([3, 7], [1.5, 2], Gamma(2, 1)),
        "rate",
        RATE,
        lambda r: (
            stats.gamma(2).pdf(r) * stats.poisson(1.5 * r).pmf(3) * stats.poisson(2 * r).pmf(7)
        ),
    ),
    "known variance": (
        lambda: c.normal(Y, variance=4, prior=Normal(1, 2)),
        "mean",
        MU,
        lambda mu: stats.norm(1, 2).pdf(mu) * np.exp(normal_likelihood(mu, 4)),
    ),
    "known mean": (
        lambda: c.normal(Y, mean=2, prior=InverseGamma(3, 5)),
        "sigma2",
        V,
        lambda v: stats.invgamma(3, scale=5).pdf(v) * np.exp(normal_likelihood(2, v)),
    ),
}


@pytest.mark.parametrize("case", SINGLE)
def test_one_parameter_has_the_summary_mode_and_evidence_of_integration(case):
    make, name, x, joint = SINGLE[case]
    posterior = make()
    heights = joint(x)
    assert_summary(posterior.summary().loc[name], x, heights)
    assert posterior.log_evidence == pytest.approx(
        np.log(integrate.trapezoid(heights, x)), abs=1e-4
    )
    assert posterior.mode[name] == pytest.approx(x[np.argmax(heights)], rel=0.01)
    shortest = posterior.summary(0.9, interval="hdi").loc[name]
    assert joint(shortest["lower"]) == pytest.approx(joint(shortest["upper"]), rel=1e-5)
    if name == "p":
        assert_summary(posterior.summary().loc["log_odds"], special.logit(x), heights * x * (1 - x))
        assert_summary(posterior.summary().loc["odds"], x / (1 - x), heights * (1 - x) ** 2)


@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        (None, lambda mu, v: -np.log(v)),
        (
            c.NormalInverseChi2(1, 2, 5, 3),
            lambda mu, v: (
                stats.norm(1, np.sqrt(v / 2)).logpdf(mu) + stats.invgamma(2.5, scale=7.5).logpdf(v)
            ),
        ),
        (
            INDEPENDENT,
            lambda mu, v: stats.norm(1, 1.5).logpdf(mu) + stats.invgamma(3, scale=5).logpdf(v),
        ),
    ],
)
def test_a_normals_mean_and_variance_have_the_posterior_of_integration(prior, log_prior):
    posterior = c.normal(Y, prior=prior, seed=1)
    mu, v = np.meshgrid(MU, V, indexing="ij")
    joint = np.exp(log_prior(mu, v) + normal_likelihood(mu, v))
    summary = posterior.summary()
    by_variance = integrate.trapezoid(joint, MU, axis=0)
    assert_summary(summary.loc["mean"], MU, integrate.trapezoid(joint, V))
    assert_summary(summary.loc["sigma2"], V, by_variance)
    assert_summary(summary.loc["sigma"], np.sqrt(V), by_variance * np.sqrt(V))
    evidence = integrate.trapezoid(by_variance, V)
    assert posterior.log_evidence == (
        None if prior is None else pytest.approx(np.log(evidence), abs=1e-4)
    )
    ahead = integrate.trapezoid(
        integrate.trapezoid(joint * stats.norm(mu, np.sqrt(v)).pdf(6), V), MU
    )
    assert posterior.predictive().pdf(6) == pytest.approx(ahead / evidence, rel=1e-4)
    on_grid = c.grid(
        lambda mu, v: log_prior(mu, v) + normal_likelihood(mu, v), MU, V, names=["mean", "sigma2"]
    )
    np.testing.assert_allclose(on_grid.summary(), summary[:2], rtol=3e-3)
    assert on_grid.log_evidence == pytest.approx(np.log(evidence))


def test_gibbs_sampling_agrees_with_the_variances_marginal_on_a_grid():
    posterior = c.normal(Y, prior=INDEPENDENT, seed=1)
    drawn = posterior.draws.summary()
    exact = posterior.summary()
    assert (abs(drawn["mean"] - exact["mean"]) < 4 * exact["sd"] / np.sqrt(drawn["ess_bulk"])).all()
    np.testing.assert_allclose(drawn[exact.columns], exact, rtol=0.04)


def test_independent_priors_in_three_dimensions_agree_with_importance_sampling():
    posterior = c.multivariate_normal(ROWS, prior=BOTH, seed=1)
    rng = np.random.default_rng(1)
    n = len(ROWS)
    proposal = stats.multivariate_t(ROWS.mean(), ROWS.cov() / n, 4, seed=rng)
    mu = proposal.rvs(200_000)
    gaps = ROWS.to_numpy() - mu[:, None]
    scales = SCALE + gaps.mT @ gaps
    logs = stats.multivariate_normal([1, 0, -1], SCALE).logpdf(mu) - proposal.logpdf(mu)
    logs += 3 * np.linalg.slogdet(SCALE)[1] - 9 * np.linalg.slogdet(scales)[1] - 18 * np.log(np.pi)
    logs += special.multigammaln(9, 3) - special.multigammaln(3, 3)
    weights = special.softmax(logs)
    drawn = posterior.draws.summary()
    covs = np.tensordot(weights, scales, 1) / 14
    expected = {
        "mean[a]": weights @ mu[:, 0],
        "mean[c]": weights @ mu[:, 2],
        "sigma2[b]": covs[1, 1],
        "cov[a, c]": covs[0, 2],
    }
    for name, value in expected.items():
        assert abs(drawn.loc[name, "mean"] - value) < 4.5 * drawn.loc[name, "sd"] / np.sqrt(
            drawn.loc[name, "ess_bulk"]
        )
    assert posterior.log_evidence == pytest.approx(
        special.logsumexp(logs) - np.log(len(mu)), abs=0.02
    )


WISHART = c.NormalInverseWishart([1, 0, -1], 2, 6, SCALE)


def test_multivariate_evidence_is_prior_times_likelihood_over_posterior():
    mu = np.array([0.2, -0.1, 0.3])
    cov = SCALE + 1
    n = len(ROWS)
    likelihood = stats.multivariate_normal(mu, cov).logpdf(ROWS).sum()
    known = c.multivariate_normal(ROWS, cov=cov, prior=BOTH["mean"])
    prior = stats.multivariate_normal([1, 0, -1], SCALE).logpdf(mu)
    assert known.log_evidence == pytest.approx(prior + likelihood - known.conditional().logpdf(mu))

    # Given μ, Σ is inverse Wishart.
    posterior = c.multivariate_normal(ROWS, prior=WISHART)
    gap = mu - WISHART.mean
    gaps = ROWS.to_numpy() - mu
    prior = stats.invwishart(6, SCALE).logpdf(cov) + stats.multivariate_normal(
        WISHART.mean, cov / 2
    ).logpdf(mu)
    after = stats.invwishart(7 + n, SCALE + gaps.T @ gaps + 2 * np.outer(gap, gap)).logpdf(cov)
    assert posterior.log_evidence == pytest.approx(
        prior + likelihood - after - posterior.conditional().logpdf(mu)
    )


def test_jeffreys_prior_leaves_the_covariance_n_minus_one_degrees_of_freedom():
    posterior = c.multivariate_normal(ROWS)
    scatter = ROWS.cov().to_numpy() * 11
    np.testing.assert_allclose(posterior.cov, stats.invwishart(11, scatter).mean())
    whole, part = posterior.conditional(), posterior.conditional({"b": 0.9})
    margin = stats.t(9, ROWS["b"].mean(), np.sqrt(scatter[1, 1] / 12 / 9))
    assert part.pdf([0.1, 0.5]) == pytest.approx(whole.pdf([0.1, 0.9, 0.5]) / margin.pdf(0.9))
    assert posterior.summary().loc["mean[b]", "upper"] == pytest.approx(margin.ppf(0.975))


def test_a_dirichlet_has_beta_margins_and_contrasts():
    posterior = c.multinomial({"a": 5, "b": 2, "c": 0}, prior="jeffreys")
    assert posterior.summary().loc["b", "upper"] == pytest.approx(stats.beta(2.5, 6).ppf(0.975))
    assert posterior.log_evidence == pytest.approx(
        stats.dirichlet_multinomial([0.5] * 3, 7).logpmf([5, 2, 0])
    )
    contrast = posterior.contrast({"a": 1, "b": -1})
    np.testing.assert_allclose(
        contrast[["mean", "above_zero"]], [3 / 8.5, stats.beta(5.5, 2.5).sf(0.5)], atol=0.005
    )


def test_named_priors_are_the_usual_ones():
    shapes = [
        [
            (posterior.a, posterior.b)
            for posterior in (c.binomial(2, 5, name), c.negative_binomial(2, 5, name))
        ]
        for name in ("uniform", "haldane", "jeffreys")
    ]
    assert shapes == [[(3, 4), (3, 4)], [(2, 3), (2, 3)], [(2.5, 3.5), (2, 3.5)]]
    prior = c.Beta.from_moments(0.3, 0.02)
    np.testing.assert_allclose(stats.beta(prior.a, prior.b).stats(), [0.3, 0.02])


# How to make a posterior from a slice of the data, and the predictive density of its last unit.
HITS = np.array([1, 3, 2, 4] * 3)
TRIES = np.array([4, 5, 9, 6] * 3)
TABLE = np.column_stack([HITS, TRIES, HITS % 2])
BATCHES = {
    "binomial": (
        c.binomial,
        (HITS, TRIES),
        {},
        lambda posterior: posterior.predictive(6).logpmf(4),
    ),
    "negative binomial": (
        c.negative_binomial,
        (HITS, TRIES),
        {},
        lambda posterior: posterior.predictive(4).logpmf(2),
    ),
    "poisson": (
        c.poisson,
        (HITS, TRIES),
        {"prior": (2, 1)},
        lambda posterior: posterior.predictive(6).logpmf(4),
    ),
    "multinomial": (
        c.multinomial,
        (TABLE,),
        {},
        lambda posterior: posterior.predictive(10).logpmf([4, 6, 0]),
    ),
    **{
        f"normal {k}": (
            c.normal,
            (Y,),
            options,
            lambda posterior: np.log(posterior.predictive().pdf(Y[-1])),
        )
        for k, options in enumerate(
            [
                {"variance": 4, "prior": Normal(1, 2)},
                {"mean": 2, "prior": InverseGamma(3, 5)},
                {"prior": c.NormalInverseChi2(1, 2, 5, 3)},
                {"prior": INDEPENDENT, "seed": 1},
            ]
        )
    },
    **{
        f"multivariate {k}": (
            c.multivariate_normal,
            (ROWS,),
            options,
            lambda posterior: np.log(posterior.predictive().pdf(ROWS.iloc[-1])),
        )
        for k, options in enumerate(
            [
                {"cov": SCALE, "prior": BOTH["mean"]},
                {"mean": 0, "prior": BOTH["cov"]},
                {"prior": WISHART},
                {"prior": BOTH, "seed": 1},
            ]
        )
    },
}


@pytest.mark.parametrize("case", BATCHES)
def test_two_batches_equal_one_and_the_evidence_grows_by_the_predictive(case):
    make, data, options, log_predictive = BATCHES[case]
    once = make(*data, **options)
    before = make(*(part[:-1] for part in data), **options)
    twice = make(*(part[:5] for part in data), **options).update(*(part[5:] for part in data))
    np.testing.assert_allclose(twice.summary(), once.summary(), rtol=1e-7)
    assert twice.log_evidence == pytest.approx(once.log_evidence)
    sampled = options.get("prior") is BOTH
    assert once.log_evidence - before.log_evidence == pytest.approx(
        log_predictive(before), abs=0.03 if sampled else 1e-7
    )


@pytest.mark.parametrize("case", [*BATCHES, "grid"])
def test_draws_follow_the_summary_and_a_file_keeps_it(case, tmp_path):
    if case == "grid":
        posterior = c.grid(lambda mu, v: -np.log(v), MU[::2], V[::5]).update(normal_likelihood)
    else:
        posterior = BATCHES[case][0](*BATCHES[case][1], **BATCHES[case][2])
    summary = posterior.summary(0.8)
    drawn = posterior.sample(20_000, seed=1)[summary.index]
    for column, share in {"lower": 0.1, "median": 0.5, "upper": 0.9}.items():
        np.testing.assert_allclose((drawn < summary[column]).mean(), share, atol=0.022)
    posterior.save(tmp_path / "posterior.zip")
    assert str(sb.load(tmp_path / "posterior.zip")) == str(posterior)
    x, heights = posterior.plot(summary.index[0]).axes[0].lines[0].get_data()
    assert integrate.trapezoid(heights, x) == pytest.approx(1, abs=0.02)


def test_a_grid_takes_a_function_of_single_numbers_and_predicts():
    posterior = c.grid(lambda mu: stats.norm(mu, 2).logpdf(Y).sum(), np.linspace(0, 7, 141))
    assert posterior.summary().loc["x", "mean"] == pytest.approx(Y.mean())
    ahead = posterior.predictive(lambda rng, mu: rng.normal(mu, 2), seed=1)
    assert stats.kstest(ahead, stats.norm(Y.mean(), 2 * np.sqrt(1 + 1 / 14)).cdf).pvalue > 1e-3
    with pytest.warns(sb.ConvergenceWarning, match="too coarse"):
        c.grid(lambda x: -1e4 * x**2, np.linspace(-1, 1, 11))
    assert "not near 0 at an end" in str(c.grid(lambda x: -(x**2), np.linspace(-1, 1, 50)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: c.binomial(0, 5, "haldane"), "improper: the data have no success"),
        (lambda: c.binomial(6, 5), "cannot exceed"),
        (lambda: c.binomial(1.5, 5), "whole"),
        (lambda: c.binomial(1, 5, "flat"), "'uniform', 'haldane', 'jeffreys'"),
        (lambda: c.binomial([1, 2], [5, 5, 5]), "equally long"),
        (lambda: c.Beta.from_moments(0.5, 0.3), "below 0.25"),
        (lambda: c.poisson(0, prior="haldane"), "improper"),
        (lambda: c.poisson(1, exposure=0), "positive"),
        (lambda: c.multinomial({"a": 1, "b": 0}, "haldane"), "no 'b'"),
        (lambda: c.multinomial({"a": 1, "b": 0}).update({"z": 1}), "has 'z'"),
        (lambda: c.normal([1.0]), "improper"),
        (lambda: c.normal([0.1, 0.1, 0.1]), "improper"),
        (lambda: c.normal([1, np.nan]), "missing"),
        (lambda: c.normal(Y, prior=Normal(0, 1)), "NormalInverseChi2 or a dict"),
        (lambda: c.multivariate_normal(ROWS[:3]), "more rows than columns"),
        (lambda: c.multivariate_normal(ROWS.assign(d="x")), "column 'd' holds text"),
        (lambda: c.multivariate_normal(ROWS).update(ROWS[["a", "b"]]), "as before"),
        (lambda: c.grid(lambda x: np.nan * x, [0, 1, 2]), r"nan at \(0\)"),
        (lambda: c.grid(lambda x: x, [2, 1, 0]), "rising"),
    ],
)
def test_bad_data_and_improper_posteriors_are_refused(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()


def test_a_grid_stops_warning_once_it_is_fine_enough():
    with pytest.warns(sb.ConvergenceWarning, match="too coarse"):
        narrow = c.grid(lambda mu: -50 * mu**2, np.linspace(-6, 6, 25))
    assert str(narrow).count("too coarse") == 1
    assert "too coarse" not in str(narrow.update(lambda mu: 49.5 * mu**2))
