import os
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from support import quick, two_groups

import stickbreak as sb
from stickbreak import _core, processes
from stickbreak import priors as p

FORMULA = "y ~ s(t) + dpm(1 + t | id)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gausian"}, "Did you mean 'gaussian'"),
        ({"link": "inverse"}, "'identity'"),
        ({"missing": "omit"}, "'drop', 'raise'"),
        ({"chains": 0}, "chains must be a whole number"),
        ({"draws": 10.5}, "draws must be a whole number"),
        ({"draws": 10**12}, "GB.*raise thin"),
        ({"seed": -1}, "seed must be"),
        ({"threads": True}, "threads must be"),
        ({"progress": "yes"}, "True, False or 'auto'"),
        ({"truncation": 1}, "at least 2"),
        ({"process": processes.Dirichlet}, r"process must be Dirichlet\(\)"),
        ({"process": processes.Sticks([1], [1]), "truncation": 5}, "from 2 to 2"),
        (
            {"process": processes.BetaTwoParameter(1, 1), "priors": {"concentration": 1}},
            "cannot be 'concentration'",
        ),
        ({"priors": "flat"}, "a dict or 'vague'"),
        ({"priors": {"sigma": 1}}, r"Did you mean 'sigma2'.*'s\(t\)', 'id', 'base'"),
        ({"priors": {"t": p.Gamma(1, 1)}}, "'t' cannot be Gamma.*Normal, Flat"),
        ({"priors": {"sigma2": -1}}, "above 0"),
        ({"priors": {"s(t)": p.Jeffreys()}}, "InverseGamma, HalfT from"),
        ({"priors": {"id": p.Normal(0, 1)}}, "HuangWand, InverseWishart"),
        ({"priors": {"id": np.eye(3)}}, "must be 2 by 2"),
        ({"priors": {"id": [[1, 2], [2, 1]]}}, "positive definite"),
        ({"priors": {"base": p.InverseWishart(0.5, 1)}}, "df .* above 1"),
        ({"priors": {"base": p.HuangWand(2, [1, 2, 3])}}, "one number, or 2"),
        ({"priors": {"coef": p.MultivariateNormal([0], 1)}}, "2 coefficients"),
        ({"priors": {"concentration": p.HalfT(1, 1)}}, "a Gamma, a Grid or a number"),
    ],
)
def test_a_bad_option_is_refused_with_the_choices(options, message):
    with pytest.raises(sb.InputError, match=message):
        quick(FORMULA, two_groups(), **options)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ (1 | id) + (1 + t | id)", {}, "both give each id the effect 'Intercept'"),
        ("I(id % 7) ~ dp(1 | id)", {}, "constant within each id"),
        ("y ~ (1 | id)", {"truncation": 5}, "need a dp"),
        ("cbind(t, 9 - t) ~ 1", {}, "binomial"),
        ("y ~ (t + I(2 * t) | id)", {}, r"'I\(2 \* t\)' is constant or a combination"),
        ("y ~ (C(id) | t)", {}, "at most 24"),
        ("y ~ t + I(2 * t)", {"priors": {"coef": p.Flat()}}, "flat prior"),
        ("y ~ (t || id)", {"priors": {"id": [[2, 1], [1, 2]]}}, "must be diagonal"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(formula, options, message):
    with pytest.raises(sb.InputError, match=message):
        quick(formula, two_groups(), **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: p.Normal(0, 0),
        lambda: p.Normal("0", 1),
        lambda: p.HalfT(3, np.inf),
        lambda: p.Gamma(np.nan, 1),
        lambda: p.Grid([1, -1]),
        lambda: p.Grid([1, 2], [0, 0]),
        lambda: p.Hierarchical(mean=p.Flat()),
        lambda: p.MultivariateNormal([0, 0], [[1, 0.5], [0, 1]]),
        lambda: p.HuangWand(2, 1, [[1, 0], [1, 1]]),
        lambda: processes.PitmanYor(1),
        lambda: processes.Sticks([1, 2], [1]),
    ],
)
def test_an_impossible_prior_cannot_be_made(make):
    with pytest.raises(sb.InputError):
        make()


@pytest.mark.parametrize("bar", ["|", "||"])
@pytest.mark.parametrize("priors", [None, "vague"])
def test_a_fits_priors_can_be_passed_back(priors, bar):
    formula, options = FORMULA.replace("|", bar), {"warmup": 0, "draws": 1, "chains": 1}
    first = quick(formula, two_groups(), priors=priors, **options)
    second = quick(formula, two_groups(), priors=first.priors, **options)
    assert second.priors == first.priors

    def base_in_sampler_units(fit):
        base = fit._posterior.first.model.specification.mixture.base
        prior = base.prior
        scale = np.diag([each.scale for each in prior]) if isinstance(prior, tuple) else prior.scale
        return base.basis @ scale @ base.basis.T

    np.testing.assert_allclose(base_in_sampler_units(second), base_in_sampler_units(first))


def test_the_vague_set_is_the_classic_one():
    data = two_groups().assign(x=lambda d: d["id"] % 3, z=lambda d: d["t"] % 2)
    variance = p.InverseGamma(0.005, 0.005)
    assert quick("y ~ s(t) + x + dpm(1 + z | id)", data, priors="vague").priors == {
        "Intercept": p.Flat(),
        "t": p.Flat(),
        "z": p.Normal(0, 10**0.5),
        "coef": p.Hierarchical(p.Normal(0, 10), variance),
        "sigma2": p.InverseGamma(0.0001, 0.0001),
        "s(t)": variance,
        "id": variance,
        "base": variance,
        "concentration": p.Gamma(2, 4),
    }


def test_proper_priors_keep_an_aliased_column():
    priors = {"t": p.Normal(0, 3), "I(2*t)": p.Normal(1, 1e-6)}
    with pytest.warns(sb.DataWarning, match="Only its prior"):
        fit = quick("y ~ t + I(2 * t)", two_groups(), priors=priors)
    slope = np.polyfit(*two_groups()[["t", "y"]].to_numpy().T, 1)[0]
    assert fit.draws["t"].mean() == pytest.approx(slope - 2, abs=fit.draws["t"].std())


def test_a_reached_truncation_warns():
    data = two_groups().assign(y=lambda d: d["y"] + 30 * (d["id"] % 4))
    with pytest.warns(sb.ConvergenceWarning) as caught:
        fit = sb.bayes("y ~ t + dpm(1 | id)", data, truncation=3, warmup=50, draws=100, seed=1)
    assert any("last of 3 sticks" in str(warning.message) for warning in caught)
    assert fit.draws["n_clusters"].max() == 3


def test_ids_with_one_row_each_warn():
    with pytest.warns(sb.DataWarning, match="has one row"):
        quick("y ~ (1 | row)", two_groups().assign(row=lambda d: d.index))


def interrupt_when_sampling(monkeypatch, **options):
    """Sends a real Ctrl-C from another thread, at the first report of progress."""
    sample, sent = _core.fit_mixed, []

    def signalling(data, settings, first, earlier, progress):
        def report(done):
            if not sent:
                sent.append(threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT)))
                sent[0].start()

        watcher = report if settings.seed else progress
        return sample(data, settings, first, earlier, watcher)

    monkeypatch.setattr(_core, "fit_mixed", signalling)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(sb.Interrupted) as caught:
            quick(FORMULA, two_groups(), **options)
    finally:
        signal.signal(signal.SIGINT, previous)
        monkeypatch.undo()
    return caught.value


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_ctrl_c_keeps_the_draws_so_far(monkeypatch):
    stopped = interrupt_when_sampling(monkeypatch, warmup=1, draws=10**5, chains=3)
    assert isinstance(stopped, KeyboardInterrupt)
    chains, kept = stopped.fit.draws.shape
    assert chains == 3
    assert 0 < kept < 10**5
    whole = quick(FORMULA, two_groups(), warmup=1, draws=kept, chains=3)
    pd.testing.assert_frame_equal(stopped.fit.summary(), whole.summary())
    assert stopped.fit.clusters().k >= 1
    longer = quick(FORMULA, two_groups(), warmup=1, draws=kept + 9, chains=3)
    pd.testing.assert_frame_equal(stopped.fit.extend(9).summary(), longer.summary())


def test_ctrl_c_in_warm_up_has_no_fit(monkeypatch):
    assert interrupt_when_sampling(monkeypatch, warmup=10**8).fit is None


@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), ("auto", False)])
def test_the_progress_bar_shows_when_asked_and_not_in_a_log(progress, shown, capsys):
    quick(FORMULA, two_groups(), progress=progress)
    assert ("sampling" in capsys.readouterr().err) == shown


@pytest.mark.parametrize("name", ["coefficients", "log_likelihood", "atoms", "labels", "effects"])
def test_draws_of_the_wrong_size_are_an_error(name, monkeypatch):
    sample = _core.fit_mixed

    def losing_a_number(*arguments):
        chains, *rest = sample(*arguments)
        (common, (term,)), _ = chains[0][0]
        draws = common if name in common else term
        draws[name] = draws[name][:-1]
        return chains, *rest

    monkeypatch.setattr(_core, "fit_mixed", losing_a_number)
    with pytest.raises(sb.FitError, match=f"the draws of {name} have"):
        quick("y ~ t + dpm(1 | id)", two_groups())
