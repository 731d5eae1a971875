"""The public generator draws from the laws that it names."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import stickbreak as sb
from stickbreak.random import Generator

N = 20_000
SHAPES = [0.05, 0.7, 3.0, 1e6]
COV = np.array([[2.0, -0.9, 0.3], [-0.9, 1.0, 0.2], [0.3, 0.2, 0.8]])
DIRECTION = np.array([0.5, -1.0, 2.0])


def assert_law(draws, cdf):
    assert stats.kstest(draws, cdf).pvalue > 1e-4


def assert_average(values, expected):
    assert (abs(values.mean(axis=0) - expected) <= 4.5 * stats.sem(values)).all()


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("gamma", lambda shape: stats.gamma(shape, scale=1 / 2.5)),
        ("inverse_gamma", lambda shape: stats.invgamma(shape, scale=2.5)),
        ("scaled_inverse_chi2", lambda df: stats.invgamma(df / 2, scale=df * 2.5 / 2)),
        ("beta", lambda shape: stats.beta(shape, 2.5)),
        ("normal", lambda mean: stats.norm(mean, 2.5)),
    ],
)
def test_each_column_follows_its_own_parameter(name, law):
    draws = getattr(Generator(1), name)(SHAPES, 2.5, size=(N, len(SHAPES)))
    for column, shape in zip(draws.T, SHAPES, strict=True):
        assert_law(column, law(shape).cdf)


def test_logarithms_are_right_where_the_draws_would_vanish():
    rng = Generator(1)
    tiny = 1e-3
    for logs in (rng.gamma(tiny, size=N, log=True), -rng.inverse_gamma(tiny, size=N, log=True)):
        assert_law(logs, stats.loggamma(tiny).cdf)
    assert_law(
        np.log(tiny) - rng.scaled_inverse_chi2(2 * tiny, size=N, log=True), stats.loggamma(tiny).cdf
    )
    assert_law(-tiny * rng.beta(tiny, 1, N, log=True), stats.expon.cdf)
    alpha = np.array([tiny, 2 * tiny, tiny])
    for logs in (
        rng.dirichlet(alpha, N, log=True),
        rng.generalized_dirichlet(alpha[:2], [3 * tiny, tiny], N, log=True),
    ):
        mean = special.digamma(alpha) - special.digamma(alpha.sum())
        assert_average(logs, mean)
        assert_average(
            (logs - mean) ** 2, special.polygamma(1, alpha) - special.polygamma(1, alpha.sum())
        )
        np.testing.assert_allclose(special.logsumexp(logs, axis=1), 0, atol=1e-12)


@pytest.mark.parametrize("factor", [1, 1e6])
def test_shares_have_beta_margins_and_sticks(factor):
    a = factor * np.array([0.6, 2, 1])
    b = factor * np.array([3, 1, 0.9])
    rng = Generator(1)
    shares = rng.dirichlet(a, N)
    assert_law(shares[:, 0] + shares[:, 2], stats.beta(a[0] + a[2], a[1]).cdf)
    shares = rng.generalized_dirichlet(a, b, N)
    for h in range(3):
        assert_law(shares[:, h] / shares[:, h:].sum(axis=1), stats.beta(a[h], b[h]).cdf)
    assert_law(rng.beta(a[0], b[0], N), stats.beta(a[0], b[0]).cdf)
    assert_average(1.0 * (rng.categorical([*a, 0], N)[:, None] == np.arange(3)), a / a.sum())


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (-np.inf, np.inf),
        (-1, 0.5),
        (-0.2, 3),
        (0.5, 1.2),
        (2, 3),
        (-np.inf, -40),
        (30, 30.01),
        (-1e-6, 2e-6),
    ],
)
def test_a_truncated_normal_is_right_in_the_middle_and_the_tails(lower, upper):
    draws = Generator(1).truncated_normal(3, 2, 3 + 2 * lower, 3 + 2 * upper, N)
    assert_law(draws, stats.truncnorm(lower, upper, 3, 2).cdf)


@pytest.mark.parametrize("shape", [1e-1, 1, 2.5, 100, 1e6])
def test_polya_gamma_draws_have_their_moments(shape):
    tilts = np.array([0.5, -3])
    draws = Generator(1).polya_gamma(shape, tilts, (N, 2))
    mean = shape * np.tanh(tilts / 2) / (2 * tilts)
    assert_average(draws, mean)
    assert_average(
        (draws - mean) ** 2,
        shape * (np.sinh(tilts) - tilts) / (4 * tilts**3 * np.cosh(tilts / 2) ** 2),
    )


@pytest.mark.parametrize("df", [2.5, 7, 1e6])
def test_vectors_and_matrices_have_the_right_projections(df):
    rng = Generator(1)
    mean = np.array([1.0, -2, 3])
    a = DIRECTION
    spread = a @ COV @ a
    precision = np.linalg.inv(COV)
    for draws in (
        rng.multivariate_normal(mean, COV, N),
        rng.multivariate_normal(mean, precision=precision, size=N),
    ):
        assert_law(draws @ a, stats.norm(a @ mean, spread**0.5).cdf)
    gaps = rng.multivariate_t(df, mean, COV, N) - mean
    assert_law((gaps @ precision * gaps).sum(axis=1) / 3, stats.f(3, df).cdf)
    draws = rng.wishart(df, COV, N)
    assert_law(draws @ a @ a / spread, stats.chi2(df).cdf)
    assert_average(draws, df * COV)
    assert_law(spread / (rng.inverse_wishart(df, COV, N) @ a @ a), stats.chi2(df - 2).cdf)


def test_parameters_broadcast_and_a_seed_repeats():
    rng = Generator(1)
    stack = np.array([COV, 100 * COV])
    assert_average(rng.wishart([3, 9], stack, (N, 2))[..., 0, 0], [6, 1800])
    assert rng.multivariate_t([[3], [4], [5]], 0, stack).shape == (3, 2, 3)
    assert rng.dirichlet(np.ones((4, 3)), size=(0, 4)).shape == (0, 4, 3)
    assert isinstance(rng.gamma(2), float)
    assert pickle.loads(pickle.dumps(rng)).uniform() == rng.uniform() != rng.uniform()
    assert len(np.unique(Generator(2).uniform(250_000))) == 250_000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rng: rng.gamma(0), "shape must hold positive"),
        (lambda rng: rng.beta([1, 2], 1, size=3), "do not broadcast"),
        (lambda rng: rng.normal(size=10**13), "would need"),
        (lambda rng: rng.inverse_gamma(1e-4, size=99), "log=True"),
        (lambda rng: rng.truncated_normal(lower=1, upper=1), "lower must lie below"),
        (lambda rng: rng.wishart(2, COV), "df must exceed 2"),
        (lambda rng: rng.wishart(5, [[1, 2], [0, 1]]), "symmetric"),
        (lambda rng: rng.multivariate_normal([0, 0], COV), "3 rows"),
        (lambda rng: rng.multivariate_normal([0, 0]), "either cov or precision"),
    ],
)
def test_bad_parameters_are_named(call, message):
    with pytest.raises(sb.InputError, match=message):
        call(Generator(1))
