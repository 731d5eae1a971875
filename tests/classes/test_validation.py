"""The classes in a second cohort."""

import drifting
import numpy as np
import pandas as pd
import pytest
import study_designs as designs
from scipy import stats
from support import quick, words

import stickbreak as sb
from stickbreak._classes.validation.distances import _with_interval
from stickbreak._classes.validation.shares import KnownClasses

LINES = "y ~ dpm(1 + t | id)"
# Each class's share, level and slope.
KINDS = [(0.5, 0, 0), (0.3, 0, 1.5), (0.2, 7, 0)]


def cohort(seed, kinds=KINDS, n=400):
    data = drifting.study(seed, n)
    shares, levels, slopes = np.transpose(kinds)
    kind = np.searchsorted(np.cumsum(shares / shares.sum()), (data["id"] + 0.5) / n)
    return data.assign(y=data["y"] + levels[kind] + slopes[kind] * data["t"], kind=kind)


def statuses(validation):
    return validation.summary()["status"].tolist(), validation.new_classes


@pytest.fixture(scope="module")
def classes():
    return sb.latent_classes(LINES, cohort(0), k=3, seed=1).classes()


CHANGES = {
    "nothing": (KINDS, (["same"] * 3, 0)),
    "shares": ([(0.2, 0, 0), (0.3, 0, 1.5), (0.5, 7, 0)], (["same"] * 3, 0)),
    "missing": (KINDS[:2], (["same", "same", "absent"], 0)),
    "moved": ([*KINDS[:2], (0.2, 9, 0)], (["same", "same", "changed"], 0)),
    "new": ([*KINDS, (0.15, 0, -1.5)], (["same"] * 3, 1)),
    "replaced": ([*KINDS[:2], (0.2, -9, -1)], (["same", "same", "absent"], 1)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_each_change_is_named(classes, change):
    kinds, expected = CHANGES[change]
    assert statuses(classes.validate(cohort(1, kinds))) == expected


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_that_holds_in_nine_of_ten_pairs_of_cohorts(change):
    kinds, expected = CHANGES[change]
    pairs = [(cohort(seed), cohort(seed + 100, kinds)) for seed in range(10, 20)]
    each = [sb.latent_classes(LINES, a, k=3, seed=1).classes().validate(b) for a, b in pairs]
    assert sum(statuses(validation) == expected for validation in each) >= 9


@pytest.mark.parametrize("n", [8, 18])
@pytest.mark.parametrize("change", ["nothing", "missing", "moved"])
def test_a_small_cohort_cannot_tell(classes, change, n):
    validation = classes.validate(cohort(1, CHANGES[change][0], n))
    assert statuses(validation) == (["cannot tell"] * 3, 0)
    assert np.isfinite(validation.summary().drop(columns="status")).all(axis=None)


@pytest.mark.filterwarnings("ignore::stickbreak.StickbreakWarning")
@pytest.mark.slow(quick_every=2)
@pytest.mark.parametrize("k", [2, 3])
def test_cuts_of_a_real_continuum_seldom_change_between_random_halves(k):
    data = sb.datasets.load("pbc").query("years <= 5")
    formula = "log(bilirubin) ~ dpm(1 + years | patient)"
    n_changed = 0
    for seed in range(10):
        is_first = data["patient"].isin(np.random.default_rng(seed).permutation(312)[:156] + 1)
        classes = sb.latent_classes(formula, data[is_first], k=k, seed=1).classes()
        n_changed += "changed" in statuses(classes.validate(data[~is_first]))[0]
    assert n_changed <= stats.binom.ppf(0.99, 10, 0.05)


def test_a_single_subject_is_no_cohort(classes):
    with pytest.raises(sb.InputError, match="new has 1 subject, with too few"):
        classes.validate(cohort(1, n=1))


def test_the_distance_is_mahalanobiss_and_the_shares_are_the_cohorts():
    first = sb.latent_classes(LINES, cohort(0, n=4000), k=3, seed=1).classes()
    drift = 2 * drifting.unit_slope(drifting.visits_seen(1, 0))
    summary = first.validate(
        cohort(1, [(0.3, 0, 0), (0.3, 0, 1.5), (0.4, 7, drift)], 4000)
    ).summary()
    errors = (summary["distance_upper"] - summary["distance_lower"]) / 3.3
    assert (abs(summary["distance"] - [0, 0, 2]) < 4 * errors + 0.05).all()
    np.testing.assert_allclose(summary["share"], [0.3, 0.3, 0.4], atol=0.01)


@pytest.mark.parametrize("distance", [0.3, 1.0])
def test_the_interval_of_a_distance_has_its_level_at_both_ends(distance):
    rng = np.random.default_rng(0)
    sds = np.array([0.15, 0.1, 0.1, 0.05])
    gaps = rng.normal([distance, 0, 0, 0], sds, (1000, 4))
    _, lower, upper = np.transpose([_with_interval(gap, np.diag(sds**2)) for gap in gaps])
    # Four standard errors above 5%.
    assert max((lower > distance).mean(), (upper < distance).mean()) < 0.078
    assert (lower > distance).mean() > 0.02


def test_the_shares_of_certain_classes_have_the_binomial_likelihoods_interval():
    logs = np.where(np.arange(50)[:, None] < 10, [0, -50], [-50, 0])
    estimate, *ends = KnownClasses(logs, np.ones(50)).interval(0)
    falls = stats.binom.logpmf(10, 50, 0.2) - stats.binom.logpmf(10, 50, ends)
    np.testing.assert_allclose([estimate, *falls], [0.2, 1.92, 1.92], atol=0.01)


@pytest.mark.filterwarnings("ignore:.*is tiny:stickbreak.DataWarning")
def test_a_class_that_is_skewed_in_both_cohorts_gains_no_new_one():
    def skewed(seed):
        data = cohort(seed, KINDS[:2], 600)
        return data.assign(
            y=data["y"] + np.random.default_rng(seed).exponential(2, 600)[data["id"]]
        )

    assert sb.latent_classes(LINES, skewed(2), k=[2, 3], seed=1).best.k == 3
    classes = sb.latent_classes(LINES, skewed(1), k=2, seed=1).classes()
    assert statuses(classes.validate(skewed(2))) == (["same"] * 2, 0)


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
def test_a_posteriors_classes_are_validated_with_their_names(tmp_path):
    classes = quick(LINES, cohort(0), warmup=200).classes().rename(["Flat", "Rising", "High"])
    validation = classes.validate(cohort(1, [KINDS[0], KINDS[2], (0.2, -9, -1)]))
    assert validation.summary()["status"].to_dict() == {
        "Flat": "same",
        "Rising": "absent",
        "High": "same",
    }
    assert "the Rising class was absent. One new class held 22% of that cohort" in words(validation)
    curves = [line.get_ydata()[-1] for line in validation.plot().axes[0].lines]
    np.testing.assert_allclose(curves, [0.5, 8, 7.5, 0.5, 7.5, -13.5], atol=0.6)
    validation.save(tmp_path / "validation.zip")
    assert str(sb.load(tmp_path / "validation.zip")) == str(validation)


@pytest.mark.slow
def test_a_transform_sites_weights_and_an_event_carry_over():
    def study(seed):
        data = designs.with_events(seed, n=500, gap=7, n_causes=1)
        sites = np.random.default_rng(seed).normal(0, 1, 50)[data["id"] % 50]
        return data.assign(
            y=np.exp((data["y"] + sites) / 6), clinic=data["id"] % 50, w=1 + data["id"] % 2
        )

    options = {"site": "clinic", "sampling_weights": "w", "event": "Surv(exit, cause)"}
    fit = sb.latent_classes(
        LINES, study(1), k=2, transform="boxcox", membership="x", seed=1, **options
    )
    second = study(2)
    for new in (second, second[["id", "t", "y"]]):
        assert statuses(fit.classes().validate(new)) == (["same"] * 2, 0)
    assert statuses(fit.classes().validate(second.query("kind == 0"))) == (["same", "absent"], 0)


def test_the_order_of_the_rows_and_the_ids_change_nothing(classes):
    second = cohort(1)
    shuffled = second.sample(frac=1, random_state=0).assign(id=lambda d: "p" + d["id"].astype(str))
    summaries = [classes.validate(each).summary() for each in (second, shuffled)]
    pd.testing.assert_frame_equal(*summaries, atol=1e-3)
