import numpy as np
import pandas as pd
import pytest
from reml import RandomLines, natural
from support import COVARIATES, adjusted_rand, mcse, quiet, reference

import stickbreak as sb
from stickbreak import _core


def sleep_lines(data):
    x = np.column_stack([np.ones(len(data)), data["day"]])
    return RandomLines(data["reaction"].to_numpy(), x, x[:, 1], data["subject"].to_numpy())


def pbc_lines(data):
    x = np.column_stack([np.ones(len(data)), data["years"], data["age"], data["sex"] == "m"])
    return RandomLines(np.log(data["bilirubin"].to_numpy()), x, x[:, 1], data["patient"].to_numpy())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "formula", "oracle_of"),
    [
        ("sleepstudy", "reaction ~ day + (1 + day | subject)", sleep_lines),
        ("pbc", "log(bilirubin) ~ years + age + sex + (1 + years | patient)", pbc_lines),
    ],
)
def test_normal_effects_have_lme4s_likelihood(name, formula, oracle_of):
    """A posterior mean is not a REML estimate, so an oracle stands between the two."""
    lme4 = reference(name)
    data = sb.datasets.load(name)
    oracle = oracle_of(data)
    ((group, sds),) = lme4["sd"].items()
    best = oracle.maximum()
    np.testing.assert_allclose(
        [*oracle.at(best)[1], *natural(best)],
        [*lme4["coef"].values(), lme4["sigma"], *sds.values(), lme4["cor"][group]],
        rtol=1e-3,
    )
    weights, exact = oracle.posterior()
    ours = sb.bayes(formula, data, seed=1).draws.values()
    for draws, expected in zip(ours, exact.T, strict=True):
        centre = weights @ expected
        for power in (1, 2):
            drawn, wanted = (draws - centre) ** power, (expected - centre) ** power
            error = np.hypot(mcse(drawn), np.linalg.norm(weights * (wanted - weights @ wanted)))
            assert abs(drawn.mean() - weights @ wanted) < 4 * error


def test_the_chicks_curve_agrees_with_mgcv():
    mgcv = reference("chickweight")
    chicks = sb.datasets.load("chickweight")
    fit = sb.bayes("weight ~ s(day) + diet + (1 + day | chick)", chicks, seed=1)
    curve = fit.predict(
        pd.DataFrame({"day": mgcv["day"], "diet": mgcv["diet"]}), level="population"
    )
    # The two bases differ, and mgcv's errors leave out the uncertainty of the variances.
    np.testing.assert_allclose((curve["mean"] - mgcv["population_mean"]) / mgcv["se"], 0, atol=0.25)
    np.testing.assert_allclose(curve["sd"] / mgcv["se"], 1.1, atol=0.15)


@pytest.mark.slow
def test_pbc_has_no_sharp_groups_and_the_report_says_so():
    formula = "log(bilirubin) ~ s(years) + age + sex + dpm(1 + years | patient)"
    fit = quiet(formula, sb.datasets.load("pbc"))
    assert fit.classes().verdict == "continuum"
    assert fit.summary().loc["sd(s(years))", ["ess_bulk", "ess_tail"]].min() >= 400
    sizes = fit.clusters(k=3).summary()["size"]
    assert len(sizes) == 3
    assert sizes.min() >= 10


def test_the_cohorts_groups_are_recovered(cohort_fit):
    labels = cohort_fit.clusters().labels
    truth = sb.datasets.load("cohort_truth").set_index("child")
    assert (labels < 3).mean() > 0.97
    assert adjusted_rand(labels, truth.loc[labels.index, "group"]) >= 0.88
    assert cohort_fit.summary().loc[[*COVARIATES, "sigma"], "r_hat"].max() < 1.01
    assert (cohort_fit.classes().verdict, cohort_fit.classes().k) == ("classes", 3)


def test_the_cohorts_chains_agree_on_the_partition(cohort_fit):
    chains = np.split(cohort_fit._posterior.first.samples.first.labels, 4)
    partitions = [_core.point_partition(labels, binder=False, start=None) for labels in chains]
    assert min(adjusted_rand(a, b) for a in partitions for b in partitions) > 0.9
