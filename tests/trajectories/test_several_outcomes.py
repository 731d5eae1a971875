"""``trajectories`` of several outcomes, which share the classes."""

import numpy as np
import pytest
from support import adjusted_rand, two_outcomes, words

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")


@pytest.mark.slow
def test_two_outcomes_whose_classes_cross_give_four_and_the_printed_call_repeats_the_fit():
    data = two_outcomes(300, 1, gaps=(5.5, 1.5))
    fit = sb.trajectories(data, ["a", "b"], "t", "id", seed=1, chains=2, draws=150)
    classes = fit.classes()
    assert (classes.verdict, classes.k) == ("classes", 4)
    assert adjusted_rand(classes.labels, data.groupby("id")["truth"].first()) > 0.9
    assert "the level of a, and in the level and trend of b" in words(classes)
    names = {"sb": sb, "data": data}
    exec(
        "fit = sb.bayes(" + str(fit).partition("fit = sb.bayes(")[2].partition("\n)")[0] + ")",
        names,
    )
    np.testing.assert_array_equal(names["fit"].draws["b: sigma"], fit.draws["b: sigma"])


@pytest.mark.slow
def test_one_population_with_two_correlated_outcomes_is_one_class():
    data = two_outcomes(300, 1, correlation=0.8)
    fit = sb.trajectories(data, ["a", "b"], "t", "id", seed=1, chains=2, draws=150)
    assert fit.draws["n_clusters"].mean() > 4
    assert (fit.classes().verdict, fit.classes().k) == ("continuum", 1)


def test_trajectories_chooses_each_outcomes_scale_and_takes_dicts():
    data = two_outcomes(60, 2).assign(b=lambda d: d["b"] > 5, c=lambda d: d["a"].round().abs())
    fit = sb.trajectories(
        data, ["a", "b", "c"], "t", "id", family={"c": "poisson"}, k=1, seed=1, draws=10, warmup=5
    )
    families = {name: own["scale"]["family"] for name, own in fit.choices["outcomes"].items()}
    assert families == {"a": "gaussian", "b": "binomial", "c": "poisson"}
    assert "family={'b': 'binomial', 'c': 'poisson'}" in str(fit)
    assert fit.formula[1] == "b ~ dp(s(t) | id) + (1 + t | id)"
