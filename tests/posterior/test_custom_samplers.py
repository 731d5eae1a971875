"""Metropolis and Gibbs sampling of a user's own model."""

import numpy as np
import pytest
from scipy import stats
from support import assert_mean, assert_moments

import stickbreak as sb


def log_gamma(x):
    return 2 * np.log(x) - 2 * x if x > 0 else -np.inf


def multiply(x, rng):
    step = rng.normal()
    return x * np.exp(step), step


class Exponential:
    def rvs(self, random_state):
        return random_state.exponential(2)

    def logpdf(self, x):
        return -x / 2


@pytest.mark.slow
@pytest.mark.parametrize("proposal", ["joint", "coordinates", multiply, Exponential()])
def test_every_proposal_samples_a_gamma(proposal):
    chains = sb.mcmc.metropolis(log_gamma, 1.0, proposal=proposal, seed=1)
    assert_moments(chains["x"], 1.5, 0.75)
    moved = (np.diff(chains["x"]) != 0).mean()
    assert chains.acceptance.item() == pytest.approx(moved, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("proposal", ["joint", "coordinates"])
def test_walks_tune_themselves_to_unequal_scales(proposal):
    def log_density(point):
        a = point["a"]
        b, c = point["b"]
        return -0.5 * ((a / 100) ** 2 + (b - 3) ** 2 + ((c - b / 100) / 0.02) ** 2)

    chains = sb.mcmc.metropolis(log_density, {"a": 0, "b": [0, 0]}, proposal=proposal, seed=1)
    for name, moments in {"a": (0, 1e4), "b[0]": (3, 1), "b[1]": (0.03, 5e-4)}.items():
        assert_moments(chains.draws[name], *moments)
    assert chains.acceptance.between(0.2, 0.4).all()


def test_gibbs_gives_the_beta_binomials_margins_and_is_saved(tmp_path):
    steps = {
        "k": lambda s, rng: rng.binomial(10, s["p"]),
        "p": lambda s, rng: rng.beta(4 + s["k"], 16 - s["k"]),
    }
    chains = sb.mcmc.gibbs(steps, {"p": 0.5, "k": 0}, seed=1)
    assert_moments(chains["k"], *stats.betabinom(10, 4, 6).stats())
    assert_mean(chains["k"] * chains["p"], 10 * stats.beta(4, 6).moment(2))
    chains.save(tmp_path / "chains.zip")
    assert (
        str(sb.load(tmp_path / "chains.zip"))
        == str(chains)
        == str(sb.mcmc.gibbs(steps, {"p": 0.5, "k": 0}, seed=1))
    )
    assert isinstance(chains, sb.Draws)
    assert len(chains.plot_trace().axes) == 4


def test_chains_in_different_modes_warn():
    with pytest.warns(sb.ConvergenceWarning, match="R-hat is too high"):
        sb.mcmc.metropolis(
            lambda x: -((abs(x) - 99) ** 2), 0, starts=[-99, 99], chains=2, draws=300, seed=1
        )


def test_a_users_exception_comes_through():
    with pytest.raises(ZeroDivisionError):
        sb.mcmc.metropolis(lambda x: -(x**2) + 1 // int(x < 1), 0.0, seed=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sb.mcmc.metropolis(log_gamma, -1.0), "-inf at the start -1.0"),
        (lambda: sb.mcmc.metropolis(lambda x: np.nan if x < 0 else -x, 1.0), "is nan at -"),
        (lambda: sb.mcmc.metropolis(lambda x: -(x**2), [1, 2]), "must be one number"),
        (lambda: sb.mcmc.metropolis(log_gamma, 1, proposal="gibbs"), "'joint', 'coordinates'"),
        (
            lambda: sb.mcmc.metropolis(log_gamma, 1, proposal=lambda x, rng: x),
            "new point, log ratio",
        ),
        (lambda: sb.mcmc.metropolis(log_gamma, 1, proposal=stats.uniform(2, 1)), "0 at the start"),
        (lambda: sb.mcmc.metropolis(log_gamma, 1, names=["a", "b"]), "a name of its own"),
        (lambda: sb.mcmc.metropolis(log_gamma, 1, starts=[1, 2]), "each of the 4 chains"),
        (
            lambda: sb.mcmc.gibbs({"a": lambda s, rng: [1, 2]}, {"a": 0}),
            "draw of 'a' has the shape",
        ),
        (
            lambda: sb.mcmc.gibbs({"a": lambda s, rng: np.nan}, {"a": 0}),
            "draw of 'a' must hold finite",
        ),
        (lambda: sb.mcmc.gibbs({"a": lambda s, rng: 0}, {"b": 0}), "a value for each of 'a'"),
    ],
)
def test_a_mistake_in_a_users_model_is_named(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()


def test_a_drawn_label_can_serve_as_an_index():
    steps = {
        "m": lambda s, rng: np.array([0.0, 4.0])[s["z"]].mean(),
        "z": lambda s, rng: rng.integers(2, size=3),
    }
    assert_mean(sb.mcmc.gibbs(steps, {"z": [0, 0, 1], "m": 0}, warmup=1, seed=1)["m"], 2)
