"""The clusters' means of outside variables."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import quick, two_groups

import stickbreak as sb
from stickbreak._process.counts import count_table
from stickbreak._process.specification import Urn


def subjects():
    rng = np.random.default_rng(0)
    sex = rng.choice(["f", "m"], 60)
    return pd.DataFrame({"id": range(60), "age": rng.normal(50, 9, 60), "sex": sex})


def test_sure_clusters_have_their_own_means_and_standard_errors(grouped_fit):
    visits = two_groups().merge(subjects()).sample(frac=1, random_state=0)
    profile = grouped_fit.clusters().profile(visits)
    assert list(profile.index.unique("variable")) == ["age", "sex[f]", "sex[m]"]
    table = subjects().assign(**{"sex[m]": lambda d: d["sex"] == "m"})
    for name in ("age", "sex[m]"):
        groups = table.groupby(table["id"] >= 40)[name]
        np.testing.assert_allclose(profile.loc[name, "mean"], groups.mean())
        # The one own effect for each 20 subjects takes its share of the leverage.
        np.testing.assert_allclose(profile.loc[name, "sd"], groups.sem(), rtol=0.05)


def test_unsure_members_do_not_shrink_the_differences(cohort_fit):
    truth = sb.datasets.load("cohort_truth")
    profile = cohort_fit.clusters().profile(truth.assign(second=truth["group"] == 1), "second")
    assigned = (truth.set_index("child")["group"] == 1).groupby(cohort_fit.clusters().labels).mean()
    share = profile.loc[profile.index[-1][0], 1]
    assert 1 - share["mean"] < min(1 - assigned[1], 3 * share["sd"])
    assert share["upper"] <= 1


def test_a_share_of_nought_has_wilsons_interval_and_a_lone_value_the_whole_range(grouped_fit):
    table = subjects().assign(rare=lambda d: 1 * (d["id"] == 50))
    row = grouped_fit.clusters().profile(table, "rare").loc["rare", 0]
    critical = stats.t.ppf(0.975, 39)
    assert row[["mean", "lower"]].tolist() == pytest.approx([0, 0], abs=1e-12)
    assert row["upper"] == pytest.approx(critical**2 / (40 + critical**2))
    with pytest.warns(sb.DataWarning, match="'age' for 19 subjects"):
        row = grouped_fit.clusters().profile(table[:41], "age").loc["age", 1]
    ages = table["age"][:41]
    assert row.drop("sd").tolist() == pytest.approx([ages[40], ages.min(), ages.max()])


def test_a_cluster_of_one_unsure_member_has_that_members_value():
    visits = sb.datasets.load("epilepsy")
    fit = quick("seizures ~ dp(1 | patient)", visits, family="poisson")
    clusters = fit.clusters()
    ages = visits.groupby("patient")["age"].first()
    small = clusters.summary().query("size == 1 and certainty < 0.9").index
    assert len(small) >= 1
    means = clusters.profile(visits, "age").loc["age", "mean"]
    np.testing.assert_allclose(means[small], ages.groupby(clusters.labels).mean()[small])


def test_clusters_that_cut_the_components_are_described_by_their_members(grouped_fit):
    with pytest.warns(sb.ConvergenceWarning, match="do not follow this partition"):
        clusters = grouped_fit.clusters(loss="kmeans", k=4)
    means = subjects()["age"].groupby(clusters.labels).mean()
    np.testing.assert_allclose(clusters.profile(subjects(), "age")["mean"], means)


def test_gaps_warn_and_unusable_columns_are_named(grouped_fit):
    clusters = grouped_fit.clusters()
    table = subjects()
    with pytest.warns(sb.DataWarning, match="'age' for 2 subjects"):
        profile = clusters.profile(table[1:].assign(age=table["age"].mask(table["id"] == 5)), "age")
    assert profile.loc[("age", 0), "mean"] == pytest.approx(
        table["age"][:40].drop([0, 5]).mean(), abs=0.05
    )
    with pytest.warns(sb.DataWarning, match="leaves out a column: column 'name' has over 50"):
        clusters.profile(table.assign(name="n" + table["id"].astype(str)))
    with pytest.raises(sb.InputError, match="'y' varies within a subject"):
        clusters.profile(two_groups(), ["y"])
    with pytest.raises(sb.InputError, match="none of the fit's subjects"):
        clusters.profile(table.assign(id=table["id"] + 100))


@pytest.mark.parametrize(("concentration", "discount"), [(0.01, 0), (3, 0), (1, 0.25)])
def test_the_prior_number_of_clusters_has_its_closed_form_mean(concentration, discount):
    n = 100_000
    prior = count_table(Urn(discount, None), concentration, n, np.ones(1, np.uint32))["prior"]
    mean = (concentration / (concentration + np.arange(n))).sum()
    if discount:
        growth = special.poch(concentration + n, discount) / special.poch(concentration, discount)
        mean = concentration / discount * (growth - 1)
    assert prior.sum() == pytest.approx(1, abs=2e-6)
    assert prior @ prior.index == pytest.approx(mean, rel=2e-5)


def test_a_clusters_curve_is_the_population_curve_plus_its_centre(grouped_fit):
    curves = grouped_fit.cluster_curves(at=[0, 2])
    summary = grouped_fit.clusters().summary()
    population = grouped_fit.predict({"t": [2]}, level="population")["mean"].item()
    expected = population + summary["Intercept"] + 2 * summary["t"]
    np.testing.assert_allclose(curves.xs(2, level="t")["mean"], expected)
    with pytest.raises(sb.InputError, match="must come from this fit"):
        grouped_fit.cluster_curves(clusters=quick("y ~ dpm(1 + t | id)", two_groups()).clusters())
