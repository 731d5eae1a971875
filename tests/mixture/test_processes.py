"""The processes before any data, against their known laws."""

import numpy as np
import pytest
from scipy import special, stats
from support import all_partitions

import stickbreak as sb
from stickbreak import processes
from stickbreak.priors import Gamma, Grid, Normal
from stickbreak.processes import BetaTwoParameter, Dirichlet, PitmanYor


def assert_average(values, expected):
    assert (abs(np.mean(values, axis=0) - expected) <= 4.5 * stats.sem(values)).all()


def probability_of(labels, alpha, discount):
    probability = 1.0
    for i, label in enumerate(labels[1:], 1):
        same = np.sum(labels[:i] == label)
        probability *= (same - discount if same else alpha + discount * label) / (alpha + i)
    return probability


@pytest.mark.slow
@pytest.mark.parametrize("discount", [0, 0.4])
def test_the_restaurant_and_the_count_follow_the_enumerated_law(discount):
    partitions = all_partitions(5)
    options = {"process": PitmanYor(discount), "concentration": 1.5}
    probabilities = np.array([probability_of(labels, 1.5, discount) for labels in partitions])
    drawn = np.array([processes.restaurant(5, seed=seed, **options).labels for seed in range(2500)])
    seen = (drawn[:, None] == partitions).all(axis=2).sum(axis=0)
    assert stats.chisquare(seen, probabilities * len(drawn)).pvalue > 1e-3
    np.testing.assert_allclose(
        processes.n_clusters(5, **options).probabilities,
        np.bincount(partitions.max(axis=1), probabilities),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "tie"),
    [(Dirichlet(), 1 / 3), (PitmanYor(0.2), 0.8 / 3), (BetaTwoParameter(2, 3), 3 / 9)],
)
def test_a_measure_and_its_urn_have_the_moments_of_their_process(process, tie):
    """``tie`` is the probability that two draws share an atom."""
    options = {"concentration": 2, "base": stats.expon(scale=2)}
    mass = stats.expon(scale=2).cdf(1)
    measures = [processes.stick_breaking(process, seed=seed, **options) for seed in range(600)]
    assert max(abs(measure.weights.sum() - 1) for measure in measures) < 1e-12
    below = np.array([measure.cdf(1) for measure in measures])
    assert_average(np.c_[below, (below - mass) ** 2], [mass, tie * mass * (1 - mass)])
    pairs = np.array(
        [processes.polya_urn(2, process, seed=seed, **options).values for seed in range(600)]
    )
    assert_average(np.c_[pairs[:, 1], pairs[:, 0] == pairs[:, 1]], [2, tie])


def test_a_measures_samples_follow_its_weights():
    measure = processes.stick_breaking(concentration=5, truncation=4, base=Normal(3, 2), seed=1)
    assert_average(
        1.0 * (measure.sample(20_000, seed=2)[:, None] == measure.atoms), measure.weights
    )


@pytest.mark.parametrize("process", [Dirichlet(), PitmanYor(0.3)])
def test_the_chosen_concentration_gives_the_expected_count(process):
    alpha = processes.concentration_for(400, 3000, process)
    assert processes.n_clusters(3000, process, concentration=alpha).mean == pytest.approx(400)


def test_a_prior_on_the_concentration_mixes_the_counts():
    alpha = np.linspace(1e-6, 15, 100_001)
    means = alpha * (special.digamma(alpha + 50) - special.digamma(alpha))
    expected = np.trapezoid(means * stats.gamma(2, scale=1 / 4).pdf(alpha), alpha)
    assert processes.n_clusters(50, concentration=Gamma(2, 4)).mean == pytest.approx(
        expected, rel=1e-3
    )


def test_the_chosen_truncation_is_the_least_that_meets_the_bound():
    sticks = processes.truncation_for(1e-3, 100, concentration=2)
    assert 100 * (2 / 3) ** (sticks - 1) <= 1e-3 < 100 * (2 / 3) ** (sticks - 2)
    assert processes.truncation_for(1e-3, 100, BetaTwoParameter(1, 2)) == sticks
    options = {"process": PitmanYor(0.3), "concentration": 1}
    sticks = processes.truncation_for(0.1, 1, **options | {"concentration": Grid([1])})
    last = [
        processes.stick_breaking(truncation=sticks, seed=seed, **options).weights[-1]
        for seed in range(500)
    ]
    assert 0.07 < np.mean(last) < 0.1 + 4 * stats.sem(last)


def test_a_plain_posterior_is_beta_at_each_point_and_so_are_its_draws():
    posterior = processes.posterior([1, 2, 2, 5], concentration=3, base=Normal(3, 2))
    below = 3 + 3 * stats.norm(3, 2).cdf(2)
    exact = stats.beta(below, 7 - below)
    np.testing.assert_allclose(
        posterior.cdf(2, prob=0.8).iloc[0], [exact.mean(), exact.std(), *exact.interval(0.8)]
    )
    np.testing.assert_array_equal(posterior.cdf([-np.inf, np.inf]), [[0, 0, 0, 0], [1, 0, 1, 1]])
    assert (
        stats.kstest([posterior.draw(seed=seed).cdf(2) for seed in range(500)], exact.cdf).pvalue
        > 1e-3
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: processes.stick_breaking(base=stats.t(4, 1, scale=2), seed=1),
        lambda: processes.restaurant(30, seed=1),
        lambda: processes.n_clusters(30, BetaTwoParameter(2, 3)),
        lambda: processes.posterior([0, 1, 4], base=stats.poisson(2)),
    ],
)
def test_each_result_is_saved_and_drawn(make, tmp_path):
    result = make()
    result.save(tmp_path / "result.zip")
    copy = sb.load(tmp_path / "result.zip")
    assert str(copy) == str(result)
    assert copy.plot().axes[0].has_data()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: processes.stick_breaking(base="norm"), "base must be a distribution"),
        (lambda: processes.stick_breaking(base=print), "frozen SciPy"),
        (lambda: processes.stick_breaking(base=stats.norm(0, -1)), "out of range"),
        (lambda: processes.restaurant(5, concentration=0), "concentration must be"),
        (lambda: processes.concentration_for(11, 10), "above 1 and below 10"),
        (lambda: processes.concentration_for(3, 10, BetaTwoParameter(1, 1)), "no concentration"),
        (lambda: processes.truncation_for(1e-6, 100, PitmanYor(0.8)), "still leave an error"),
        (lambda: processes.posterior(np.eye(3)), "one column"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()
