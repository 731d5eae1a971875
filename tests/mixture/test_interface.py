"""What a density mixture takes, refuses and returns."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot

import stickbreak as sb
from stickbreak.priors import (
    Conjugate,
    HalfT,
    HierarchicalWishart,
    HuangWand,
    InverseGamma,
    InverseWishart,
    MultivariateNormal,
)
from stickbreak.processes import BetaTwoParameter, PitmanYor, Sticks

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
FAITHFUL = sb.datasets.load("faithful")[:60]


def short(y=FAITHFUL, **options):
    return sb.mixture(y, **{"chains": 2, "warmup": 5, "draws": 20, "seed": 1} | options)


@pytest.mark.parametrize(
    "points",
    [
        FAITHFUL.to_numpy(),
        np.asfortranarray(FAITHFUL),
        FAITHFUL.to_numpy().tolist(),
        FAITHFUL.to_dict("list"),
        pl.DataFrame(FAITHFUL.to_dict("list")),
        FAITHFUL.convert_dtypes(),
    ],
)
def test_any_container_gives_the_same_draws(points):
    np.testing.assert_array_equal(
        short(points).draws["log_likelihood"], short().draws["log_likelihood"]
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"r{i % 50}" for i in range(60)]),
        pd.MultiIndex.from_product([range(6), range(10)]),
        pd.date_range("2020", periods=60),
    ],
)
def test_results_keep_the_index_and_missing_rows_are_told(index, tmp_path):
    points = FAITHFUL.set_axis(index)
    points.iloc[3, 0] = np.nan
    with pytest.warns(sb.DataWarning, match="left out 1 of 60 rows"):
        short(points).save(tmp_path / "fit.zip")
    fit = sb.load(tmp_path / "fit.zip")
    assert (fit.n_obs, fit.n_dropped) == (59, 1)
    assert fit.clusters().labels.index.equals(index.delete(3))
    assert fit.coclustering([index[20], index[30]]).shape == (2, 2)
    profile = fit.clusters().profile(points[["waiting"]])["mean"]["waiting"]
    assert profile[0] == pytest.approx(fit.clusters().summary()["waiting"][0], abs=2)
    with pytest.warns(sb.DataWarning, match="missing in 1 row"):
        table = fit.classify(points[["waiting", "eruptions"]])
    assert table.index.equals(index)
    assert table.isna().any(axis=1).tolist() == [row == 3 for row in range(60)]
    np.testing.assert_allclose(table.iloc[[7]], fit.classify(points.to_numpy()[7]))


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"base": HuangWand(2, [1, 10]), "sigma2": InverseWishart(4, [0.3, 50])}},
        {"priors": {"mean": sb.priors.Flat(), "sigma2": HierarchicalWishart(5, [1, 90], 3)}},
        {"priors": {"mean": MultivariateNormal([3, 70], [1, 100]), "sigma2": [0.2, 30]}},
        {"covariance": "shared", "priors": {"base": Conjugate(), "sigma2": HalfT(3, 5)}},
        {"process": Sticks([1] * 9, [2] * 9)},
        {"algorithm": "blocked", "process": PitmanYor(0.2)},
    ],
)
def test_a_saved_fit_answers_as_before(options, tmp_path):
    fit = short(**options)
    fit.save(tmp_path / "fit.zip")
    copy = sb.load(tmp_path / "fit.zip")
    assert str(copy) == str(fit)
    pd.testing.assert_frame_equal(copy.density(FAITHFUL), fit.density(FAITHFUL))
    pd.testing.assert_frame_equal(copy.sample(5), fit.sample(5))


def test_the_default_priors_can_be_passed_back():
    for points in (FAITHFUL, FAITHFUL["waiting"]):
        fit = short(points)
        np.testing.assert_equal(dict(short(points, priors=fit.priors).draws), dict(fit.draws))


def test_a_truncation_reports_its_bound_and_warns_when_reached():
    fit = short(algorithm="blocked", truncation=12, priors={"concentration": 1})
    assert fit.truncation_error == pytest.approx(60 / 2**11)
    assert "truncation error at most 0.029" in " ".join(str(fit).split())
    with pytest.warns(sb.ConvergenceWarning) as caught:
        short(truncation=2)
    assert "truncation was reached" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (FAITHFUL, {"algorithm": "colapsed"}, "Did you mean 'collapsed'"),
        (
            FAITHFUL,
            {"algorithm": "urn", "process": BetaTwoParameter(1, 2)},
            "'urn' draws from a Pólya urn",
        ),
        (FAITHFUL, {"algorithm": "no_gaps", "truncation": 9}, "a truncation does not have"),
        (FAITHFUL, {"algorithm": "slice", "process": PitmanYor(0.7)}, "discount of up to 0.5"),
        (FAITHFUL, {"algorithm": "escobar", "priors": {"base": 4.0}}, "needs a conjugate base"),
        (FAITHFUL, {"priors": {"sigma": 1}}, "Did you mean 'sigma2'"),
        (
            FAITHFUL,
            {"priors": {"sigma2": InverseGamma(1, 1)}},
            "HierarchicalWishart, InverseWishart",
        ),
        (FAITHFUL, {"priors": {"sigma2": InverseWishart(1, 1)}}, "df of the prior 'sigma2'"),
        (FAITHFUL, {"priors": {"mean": [1, 2, 3]}}, "an entry for each"),
        (FAITHFUL, {"resolution": -1}, "resolution must be"),
        (FAITHFUL, {"executor": 2}, "executor must be"),
        (FAITHFUL, {"draws": 10**12}, "would need"),
        (FAITHFUL.assign(c=1), {}, "'c' is constant"),
        (
            FAITHFUL.assign(hours=FAITHFUL["waiting"] / 60),
            {},
            "'waiting', 'hours' determine each other",
        ),
        (FAITHFUL.assign(kind="a"), {}, "'kind'"),
        ([1, 2, np.inf], {}, "infinite in 1 of the rows"),
        ([1.0], {}, "more rows than columns"),
        ([], {}, "no rows"),
        ("waiting", {}, "a vector, a matrix"),
        (np.eye(30)[:, :25], {}, "up to 24"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(y, options, message):
    with pytest.raises(sb.InputError, match=message):
        short(y, **options)


@pytest.mark.parametrize("algorithm", ["auto", "collapsed", "auxiliary", "blocked", "slice"])
@pytest.mark.parametrize(
    "y", [[1.0, 2.0], [0, 1] * 20, np.r_[np.linspace(0, 1, 50), 1e7], 1e-100 * np.arange(9) ** 2]
)
def test_awkward_points_give_finite_answers(y, algorithm):
    fit = short(sb.as_is(y), algorithm=algorithm)
    assert np.isfinite(fit.summary()[["mean", "sd"]]).all(axis=None)
    assert np.isfinite(fit.density([0, 1e140])).all(axis=None)
    np.testing.assert_allclose(fit.classify(sb.as_is([0.5, -1e140])).sum(axis=1), 1)


def test_plots_show_the_density_under_the_users_names():
    fit = short(FAITHFUL.set_axis(["$a$", "<b>"], axis=1).assign(c=np.sin(np.arange(60))))
    assert "<b>" not in fit._repr_html_()
    ax = fit.plot_density().axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"\$a\$", "<b>")
    figure, ax = pyplot.subplots()
    assert fit.plot_density("<b>", ax=ax) is figure
    x, heights = ax.lines[0].get_data()
    assert np.trapezoid(heights, x) == pytest.approx(1, abs=0.03)
    assert len(fit.plot_trace("kappa").axes) == 2


def test_too_few_points_for_their_columns_warn():
    with pytest.warns(sb.ConvergenceWarning) as caught:
        short(np.random.default_rng(0).normal(size=(25, 15)))
    assert "covariance='shared'" in str(caught[-1].message)
