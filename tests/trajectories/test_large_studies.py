import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import study_designs as designs
from support import adjusted_rand, words

import stickbreak as sb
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
