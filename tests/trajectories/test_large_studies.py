import contextlib

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import study_designs as designs
from support import adjusted_rand, words

import stickbreak as sb
from stickbreak._posterior import Draws
from stickbreak._posterior.convergence import convergence_warning, stored_limits
from stickbreak._trajectories import large

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
SHORT = {"chains": 2, "warmup": 20, "draws": 40, "seed": 1}
# Shuffled, so that most subjects have rows in several partitions.
VISITS = designs.trial(1, 0.0, n=600, gap=8).sample(frac=1, random_state=1, ignore_index=True)
FRAME = dd.from_pandas(VISITS, npartitions=3)
TRUTH = VISITS.groupby("id")["kind"].first()


@pytest.fixture(scope="module")
def sampled():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(large, "MAX_FITTED_SUBJECTS", 200)
        return sb.trajectories(FRAME, "y", "t", "id", **SHORT)


def test_a_sample_is_fitted_and_everyone_classified(sampled, tmp_path):
    sampled.save(tmp_path / "fit.zip")
    for fit in (sampled, sb.load(tmp_path / "fit.zip")):
        classes = fit.classes()
        pd.testing.assert_index_equal(classes.labels.index, TRUTH.index)
        assert adjusted_rand(classes.labels, TRUTH) > 0.98
        assert classes.summary()["size"].tolist() == classes.labels.value_counts()[[0, 1]].tolist()
    assert "Of all 600 subjects" in words(classes)
    assert classes.predictors("x", FRAME).n_subjects == 200


def test_the_printed_call_draws_the_same_sample(sampled):
    names = {"sb": sb, "data": FRAME}
    exec(sampled._blocks()[-1], names)
    pd.testing.assert_frame_equal(names["fit"].summary(), sampled.summary())


def test_the_workers_classify_as_the_client_does(sampled):
    for classes in (sampled.classes(), sampled.classes(k=2)):
        pd.testing.assert_frame_equal(classes.classify(FRAME), classes.classify(VISITS), atol=1e-6)


def test_the_workers_show_their_progress(sampled, monkeypatch):
    shares = []
    bar = contextlib.nullcontext(shares.append)
    monkeypatch.setattr("stickbreak._classes.census.progress_bar", lambda *_: bar)
    sampled.classes().classify(FRAME)
    assert shares == sorted(shares)
    assert shares[0] < 0.5 < shares[-1] <= 1


@pytest.mark.parametrize("n_draws", [26, 50, 100])
def test_few_stored_draws_meet_their_limits_unless_a_chain_stands_apart(n_draws):
    def warning(seed, shift):
        values = np.random.default_rng(seed).normal(size=(12, 4, n_draws))
        values[0, 0] += shift
        draws = Draws({f"mean {j}": each for j, each in enumerate(values)})
        return convergence_warning(draws, list(draws), loose=stored_limits(4 * n_draws))

    assert sum(warning(seed, 0) is not None for seed in range(20)) <= 2
    assert all(warning(seed, 3) for seed in range(20))


def test_a_small_dask_frame_is_fitted_whole():
    few = VISITS[VISITS["id"] < 60].reset_index(drop=True)
    fits = [sb.trajectories(d, "y", "t", "id", **SHORT) for d in (few, dd.from_pandas(few, 2))]
    pd.testing.assert_frame_equal(fits[0].summary(), fits[1].summary())


def test_sweeps_set_the_length_of_an_iteration():
    few = VISITS[VISITS["id"] < 60]
    options = {"chains": 1, "draws": 10, "seed": 1}
    one = sb.bayes(designs.LINES, few, sweeps=1, warmup=30, thin=3, **options)
    three = sb.bayes(designs.LINES, few, sweeps=3, warmup=10, **options)
    np.testing.assert_array_equal(one.draws["sigma"], three.draws["sigma"])


@pytest.mark.parametrize("k", [None, 2])
def test_everyone_is_classified_by_the_event_too(monkeypatch, k):
    monkeypatch.setattr(large, "MAX_FITTED_SUBJECTS", 199)
    frame = dd.from_pandas(designs.with_events(1, n=200, gap=5 if k is None else 2.5), 1)
    options = {"event": "Surv(exit, cause)", "association": None, "k": k}
    classes = sb.trajectories(frame, "y", "t", "id", **options, **SHORT).classes()
    own = classes._source.classification.by_subject()
    assert classes.k == 2
    assert abs(classes.probabilities.loc[own.index] - own).mean().max() < (1e-6 if k else 0.01)


def test_a_level_outside_the_sample_does_not_cost_the_fit(monkeypatch):
    monkeypatch.setattr(large, "MAX_FITTED_SUBJECTS", 100)
    unseen = TRUTH.index.difference(TRUTH.sample(100, random_state=0).index)[0]
    arms = VISITS["drug"].map({0: "a", 1: "b"}).mask(VISITS["id"] == unseen, "rare")
    frame = dd.from_pandas(VISITS.assign(arm=arms), 1)
    with pytest.warns(sb.DataWarning, match="only the fitted sample is classified.*'rare'"):
        fit = sb.trajectories(frame, "y", "t", "id", covariates="arm", **SHORT)
    assert len(fit.classes().labels) == 100


def test_a_longer_fit_says_that_it_has_only_the_samples_labels(sampled):
    with pytest.warns(sb.DataWarning, match="only its sample's labels"):
        assert len(sampled.extend(4).classes().labels) == 200
