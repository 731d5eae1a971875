import numpy as np
import pandas as pd
import pytest
import study_designs as designs
from known_groups import FORMULA, known_classes, patients, visits
from scipy import stats
from support import adjusted_rand, words

import stickbreak as sb
from stickbreak._classes.sites import _p_of_equal_shares


def test_a_predictor_of_equal_sites_has_the_t_test_of_their_means():
    data = designs.in_sites(1, 20, n=200, gap=30)
    classes = sb.latent_classes(designs.LINES, data, k=2, site="clinic", seed=1).classes()
    data["z"] = data["later"] - 2 * data["kind"]
    found = classes.outcome("z ~ urban", data).coefficients().loc["urban"]
    means = data.groupby(["urban", "clinic"])["z"].mean()
    test = stats.ttest_ind(means[1], means[0])
    # The classes, which bear on nothing here, are a further column.
    np.testing.assert_allclose(found[["lower", "upper"]], test.confidence_interval(), atol=0.06)


def test_the_test_of_equal_shares_is_the_analysis_of_variance():
    source = known_classes(site="clinic")._source
    by_site = [group for _, group in patients().groupby("clinic")["high"]]
    found = _p_of_equal_shares(source.classification.probabilities, source.sampling)
    assert found == pytest.approx(stats.f_oneway(*by_site).pvalue, rel=1e-4)


@pytest.mark.parametrize(("share_sd", "is_said"), [(0.0, False), (1.5, True)])
def test_it_says_when_the_sites_differ_in_their_shares(share_sd, is_said):
    data = designs.in_sites(2, 10, gap=6, share_sd=share_sd)
    fit = sb.latent_classes(designs.LINES, data, k=2, site="clinic", seed=1)
    assert adjusted_rand(fit.classes().labels, data.groupby("id")["kind"].first()) > 0.9
    assert ("differ in their shares" in words(fit)) == is_said


@pytest.mark.parametrize("n_sites", [5, 300])
def test_one_class_with_sites_is_near_the_nested_mixed_model(n_sites):
    data = designs.in_sites(3, n_sites, site_sd=1.0)
    fit = sb.latent_classes(designs.LINES, data, k=1, site="clinic", seed=1)
    means = data[data["t"] == 0].groupby("clinic")["y"].mean()
    found = fit.summary().loc["Intercept"]
    assert found["estimate"] == pytest.approx(means.mean(), abs=0.05)
    assert found["se"] == pytest.approx(means.sem(), rel=0.1)


@pytest.mark.slow
def test_a_clinic_is_no_class_but_classes_that_cross_the_clinics_are():
    options = {"site": "clinic", "seed": 1}
    assert sb.trajectories(designs.in_sites(1, 6), "y", "t", "id", **options).classes().k == 1
    data = designs.in_sites(1, 20, gap=6, share_sd=1)
    fit = sb.trajectories(data, "y", "t", "id", **options)
    shares = data.groupby("clinic")["kind"].mean()
    expected = stats.ttest_1samp(shares, 0).confidence_interval()
    found = fit.classes().summary().loc[1, ["share_lower", "share_upper"]]
    np.testing.assert_allclose(found, expected, atol=0.015)
    with pytest.raises(sb.InputError, match="'urban' is constant within each clinic"):
        fit.variation().predictors("urban", data)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::stickbreak.StickbreakWarning")
def test_no_chain_starts_with_small_and_distant_clinics_as_its_clusters():
    for seed in range(8):
        data = designs.in_sites(seed, 6, n=90, site_sd=12)
        assert sb.trajectories(data, "y", "t", "id", site="clinic", seed=1).classes().k == 1


def test_a_subject_in_two_sites_is_named():
    data = visits()
    data.loc[data.eval("patient == 5 and t == 1"), "clinic"] = 1
    with pytest.raises(sb.InputError, match="patient 5 is in several sites"):
        sb.latent_classes(FORMULA, data, k=2, site="clinic")


def test_a_site_that_was_recorded_once_stands_for_all_visits():
    data = visits()
    data["clinic"] = data["clinic"].where(data["t"] == 0)
    once = sb.latent_classes(FORMULA, data, k=2, site="clinic", seed=1).classes()
    pd.testing.assert_frame_equal(once.summary(), known_classes(site="clinic").summary())
