"""The call that a fit prints runs, and gives the same draws."""

import html
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import quick, two_groups

import stickbreak as sb
from stickbreak import errors, priors, processes
from stickbreak._report.text import call_code

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
TINY = {"chains": 1, "warmup": 3, "draws": 6, "seed": 1}
DATA = two_groups(12).assign(x=lambda d: np.sin(d["id"]), k=lambda d: d["id"] % 4)
THIRDS = 1 + np.arange(len(DATA)) % 7 / 3
LINES = "y ~ x + dpm(1 + t | id)"


def assert_repeats(code, fit, data):
    names = {"sb": sb, "data": data}
    exec(code, names)
    np.testing.assert_array_equal([*names["fit"].draws.values()], [*fit.draws.values()])


def printed_code(fit):
    return str(fit).split("all its parameters:\n\n")[1].split("\n\nWarning")[0]


@pytest.mark.parametrize(
    "name", ["Weight  (kg)", " y ", "a\tb", 'it\'s "y"', "C:\\new", "long name " * 15]
)
def test_any_name_survives(name):
    data = DATA.rename(columns={"y": name, "x": f"{name}x"})
    fit = sb.trajectories(data, name, "t", "id", covariates=[f"{name}x"], **TINY)
    assert_repeats(printed_code(fit), fit, data)


def test_the_call_in_a_report_keeps_its_spaces(tmp_path):
    data = DATA.rename(columns={"x": "a  <b>"})
    fit = quick("y ~ `a  <b>`", data)
    fit.report(path := tmp_path / "report.html")
    code = re.search(r"<pre>(fit = .*?)</pre>", path.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert_repeats(html.unescape(code), fit, data)


@pytest.mark.parametrize(
    "options",
    [
        {"limits": (-np.inf, np.inf)},
        {"limits": np.array([np.float32(2.1), np.inf])},
        {"limits": [np.int64(3), None], "transform": np.str_("spline")},
        {"priors": {np.str_("x"): priors.Normal(1e-7 / 3, 1 / 3)}},
        {"priors": {"x": priors.Hierarchical(priors.Normal(0, 1 / 3), priors.HalfT(3, 2 / 3))}},
        {"priors": {"sigma2": np.float64(1 / 3), "concentration": priors.Grid([1 / 3, 2 / 3])}},
        {"k": np.int64(2), "thin": np.int32(2), "sigma": np.str_("shared")},
        {"link": "log"},
    ],
)
def test_any_argument_of_trajectories_survives(options):
    fit = sb.trajectories(DATA, "y", "t", "id", covariates=["x"], **TINY, **options)
    assert_repeats(printed_code(fit), fit, DATA)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (LINES, {"process": processes.PitmanYor(1 / 3)}),
        (LINES, {"process": processes.Sticks([1 / 3, 1], [2 / 3, 1])}),
        (LINES, {"process": processes.Dirichlet(), "truncation": np.int64(20)}),
        (LINES, {"weights": THIRDS}),
        (LINES, {"weights": pd.Series(THIRDS)[::-1]}),
        (LINES, {"weights": pl.Series(THIRDS)}),
        (LINES, {"prior_only": np.True_}),
        (LINES, {"priors": quick(LINES, DATA).priors}),
        ("k ~ t", {"family": "binomial", "trials": np.int64(5)}),
        ("k ~ t", {"family": "binomial", "trials": tuple(DATA["k"] + 1)}),
        ("y ~ t", {"errors": [errors.AR1("t", by=["id"]), errors.Unequal("k")]}),
        ("y ~ t", {"errors": errors.Known((np.eye(72) * 2 + 1) / 3)}),
        ([LINES, "t ~ dp(1 | id)"], {"limits": {"y": (3, np.inf)}, "weights": {"y": THIRDS}}),
    ],
)
def test_any_argument_of_bayes_survives(formula, options):
    fit = sb.bayes(formula, DATA, **TINY, **options)
    assert_repeats(call_code(fit._posterior), fit, DATA)


@pytest.mark.parametrize(
    ("y", "options", "title"),
    [
        (DATA["y"].clip(lower=4), {"link": "log"}, "Gaussian model (log link)"),
        (DATA["y"].round() // 3 + 1, {"link": "log"}, "Gaussian model (log link)"),
        (DATA["y"].clip(1, 19) / 20, {"link": "logit"}, "Gaussian model (logit link)"),
        (1 * (DATA["y"] > 5), {"family": "gaussian"}, "Gaussian model: "),
    ],
)
def test_what_trajectories_chooses_goes_with_what_was_passed(y, options, title):
    assert title in str(sb.trajectories(DATA.assign(y=y), "y", "t", "id", **TINY, **options))
