"""What ArviZ, scikit-learn and process pools expect of us."""

import datetime
import pickle
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import arviz
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import quick, two_groups

import stickbreak as sb
from stickbreak._base.executors import run_jobs
from stickbreak._posterior import sampling

IRIS = sb.datasets.load("iris")
X, Y = IRIS.drop(columns="species"), IRIS["species"]


@pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning", "ignore::UserWarning:arviz")
def test_a_thinned_likelihood_has_the_posteriors_draws(monkeypatch):
    monkeypatch.setattr(sampling, "_SUBJECT_BYTES", 1)
    fit = quick("y ~ t + dpm(1 | id)", two_groups(), draws=500)
    tree = fit.to_datatree()
    assert tree["posterior"]["draw"].equals(tree["log_likelihood"]["draw"])
    np.testing.assert_array_equal(tree["posterior"]["t"], fit.draws["t"][:, :: fit.stored_draws[1]])
    np.testing.assert_array_equal(tree["unthinned_posterior"]["t"], fit.draws["t"])
    np.testing.assert_array_equal(
        fit.to_datatree(log_likelihood=None)["posterior"]["t"], fit.draws["t"]
    )
    theirs = arviz.loo(arviz.InferenceData.from_datatree(tree), pointwise=True)
    assert theirs.n_samples == tree["log_likelihood"]["y"][..., 0].size


@pytest.mark.parametrize(
    "label",
    [
        lambda i: datetime.date(2020, 1, 1) + datetime.timedelta(i),
        lambda i: pd.Timestamp("2020-01-01", tz="UTC") + pd.Timedelta(days=i),
        lambda i: pd.Period("2020-01", "M") + i,
    ],
)
def test_dates_as_ids_and_names_that_collide_reach_netcdf(label, tmp_path):
    data = two_groups().assign(id=lambda d: d["id"].map(label), row=np.sin(range(360)))
    fit = quick("y ~ row + row_ + (1 | id)", data.rename(columns={"t": "row_"}))
    fit.to_datatree().to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    with xarray.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        np.testing.assert_array_equal(tree["posterior"]["row_"], fit.draws["row_"])
        np.testing.assert_array_equal(tree["posterior"]["row__"], fit.draws["row"])
        assert len(set(tree["subject_effects"]["subject"].values)) == 60


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_a_pipeline_names_its_output(output):
    pipeline = make_pipeline(StandardScaler(), sb.DiscriminantAnalysis())
    plain = pipeline.fit_transform(X, Y)
    named = sklearn.clone(pipeline.set_output(transform=output)).fit(X, Y)
    assert list(named.transform(X).columns) == list(named.get_feature_names_out())
    np.testing.assert_allclose(named.transform(X).to_numpy(), plain)


def test_metadata_routing_reaches_the_score():
    weights = np.linspace(1, 5, len(Y))
    plain = cross_val_score(make_pipeline(StandardScaler(), sb.DiscriminantAnalysis()), X, Y)
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), sb.DiscriminantAnalysis())
        np.testing.assert_array_equal(cross_val_score(pipeline, X, Y, error_score="raise"), plain)
        rule = sb.DiscriminantAnalysis().set_score_request(sample_weight=True)
        pipeline = sklearn.clone(make_pipeline(rule)).fit(X, Y)
        score = pipeline.score(X, Y, sample_weight=weights)
    assert score == pytest.approx(np.average(pipeline.predict(X) == Y, weights=weights))


def test_the_error_of_an_unfitted_rule_crosses_processes():
    with pytest.raises(NotFittedError) as caught:
        sb.DiscriminantAnalysis().predict(X)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, NotFittedError)
    assert str(copy) == str(caught.value)


def test_a_process_pool_starts_no_job_after_ctrl_c(tmp_path):
    def interrupt(done):
        raise KeyboardInterrupt

    with ProcessPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        run_jobs(pool, partial(write_slowly, tmp_path), range(8), interrupt)
    # The second had begun.
    assert len(list(tmp_path.iterdir())) <= 2


def write_slowly(folder, number):
    time.sleep(0.2)
    (folder / str(number)).touch()
