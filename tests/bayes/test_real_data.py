import numpy as np
import pandas as pd
import pytest
from support import COVARIATES, adjusted_rand, quiet, reference

import stickbreak as sb
from stickbreak import _core

OUR_NAMES = {"(Intercept)": "Intercept", "sexm": "sex[T.m]"}


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("sleepstudy", "reaction ~ day + (1 + day | subject)"),
        ("pbc", "log(bilirubin) ~ years + age + sex + (1 + years | patient)"),
    ],
)
def test_normal_effects_agree_with_lme4(name, formula):
    lme4, summary = reference(name), sb.bayes(formula, sb.datasets.load(name), seed=1).summary()
    for term, estimate in lme4["coef"].items():
        assert abs(summary.loc[OUR_NAMES.get(term, term), "mean"] - estimate) < lme4["se"][term] / 4
    ((group, sds),) = lme4["sd"].items()
    others = {f"sd({group}: {OUR_NAMES.get(term, term)})": sd for term, sd in sds.items()}
    others |= {"sigma": lme4["sigma"], summary.index[-1]: lme4["cor"][group]}
    for row, estimate in others.items():
        assert abs(summary.loc[row, "median"] - estimate) < summary.loc[row, "sd"]


def test_the_chicks_curve_agrees_with_mgcv():
    mgcv, chicks = reference("chickweight"), sb.datasets.load("chickweight")
    fit = sb.bayes("weight ~ s(day) + diet + (1 + day | chick)", chicks, seed=1)
    curve = fit.predict(
        pd.DataFrame({"day": mgcv["day"], "diet": mgcv["diet"]}), level="population"
    )
    np.testing.assert_array_less(abs(curve["mean"] - mgcv["population_mean"]), mgcv["se"])


def test_pbc_has_no_sharp_groups_and_the_report_says_so():
    formula = "log(bilirubin) ~ s(years) + age + sex + dpm(1 + years | patient)"
    fit = quiet(formula, sb.datasets.load("pbc"))
    assert "Not normal, but no distinct groups" in str(fit)
    assert fit.summary().loc["sd(s(years))", ["ess_bulk", "ess_tail"]].min() >= 400
    sizes = fit.clusters(k=3).summary()["size"]
    assert len(sizes) == 3
    assert sizes.min() >= 10


def test_the_cohorts_groups_are_recovered(cohort_fit):
    labels, truth = (
        cohort_fit.clusters().labels,
        sb.datasets.load("cohort_truth").set_index("child"),
    )
    assert (labels < 3).mean() > 0.97
    assert adjusted_rand(labels, truth.loc[labels.index, "group"]) >= 0.88
    assert cohort_fit.summary().loc[[*COVARIATES, "sigma"], "r_hat"].max() < 1.01
    assert "Distinct groups" in str(cohort_fit)


def test_the_cohorts_chains_agree_on_the_partition(cohort_fit):
    chains = np.split(cohort_fit._samples.labels, 4)
    partitions = [_core.point_partition(labels, binder=False, start=None) for labels in chains]
    assert min(adjusted_rand(a, b) for a in partitions for b in partitions) > 0.9
