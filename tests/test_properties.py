"""No public call panics, fails with a stranger's exception, or returns NaN unannounced."""

import inspect
import traceback
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from entries import ENTRIES, MIXED, SHORT, TRIAL, clean, fitted, normal, numbers, row_classes
from hypothesis import given, settings
from hypothesis import strategies as st
from surface import members, public_names

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
DATA = clean()
POINTS = DATA[["x", "y"]]
ODD_ARGUMENTS = [
    *(None, True, -1, 0, 2.5, 10**30, 1e300, 1e-300, np.nan, np.inf),
    *("", "x", "odd", b"x", (), [np.nan], [[1, 2], [3]], ["x", 1], {}, {"x": "odd"}),
    *(np.ones((2, 2)), np.array([]), DATA["g"], DATA[:0], object()),
]
ODD_VALUES = [0, 1, -1, 0.5, 1e-300, 1e-12, 1e12, 1e149, -1e149, 1e308, np.nan, np.inf, 2.0**53]


def log_density(x):
    return -0.5 * np.square(x)


# A good call of each function. Its parameters are then spoilt one at a time.
CALLS = {
    "as_is": {"data": DATA},
    "bayes": {"formula": MIXED, "data": DATA, **SHORT},
    "compare": {"fits": lambda: {"a": fitted("bayes"), "b": fitted("bayes")}},
    "conjugate.binomial": {"successes": 3, "trials": 9},
    "conjugate.grid": {"log_density": lambda: log_density, "axes": np.linspace(-5, 5, 41)},
    "conjugate.linear": {"formula": "y ~ x", "data": DATA},
    "conjugate.multinomial": {"counts": [3, 4, 5]},
    "conjugate.multivariate_normal": {"y": POINTS},
    "conjugate.negative_binomial": {"successes": 3, "trials": 9},
    "conjugate.normal": {"y": DATA["y"]},
    "conjugate.poisson": {"counts": [3, 4]},
    "conjugate.table": {"counts": [[3, 4], [5, 6]]},
    "datasets.describe": {"name": "iris"},
    "datasets.load": {"name": "iris"},
    "datasets.names": {},
    "distances": {"data": POINTS},
    "glm": {"formula": "k ~ x + g", "data": DATA, "family": "poisson"},
    "glm_arrays": {"x": POINTS, "y": DATA["k"]},
    "hclust": {"data": POINTS},
    "kmeans": {"data": POINTS, "k": 2, "seed": 1},
    "latent_classes": {"formula": "y ~ x + dp(1 | id)", "data": DATA, "k": 2, "seed": 1},
    "lmm": {"formula": "y ~ x + (1 | id)", "data": DATA},
    "loglinear": {"formula": "g + h", "data": DATA},
    "loglinear_search": {"data": DATA[["g", "h"]]},
    "mcmc.autocorrelation": {"x": DATA["y"]},
    "mcmc.ess": {"x": DATA["y"]},
    "mcmc.gibbs": {"conditionals": {"a": lambda _, rng: rng.normal()}, "start": {"a": 0}, **SHORT},
    "mcmc.metropolis": {"log_density": lambda: log_density, "start": 0.0, **SHORT},
    "mcmc.r_hat": {"x": DATA["y"]},
    "meta": {"data": DATA[:8], **TRIAL},
    "meta_effects": {"estimate": DATA["y"][:8], "variance": DATA["w"][:8]},
    "mixture": {"y": DATA["y"], **SHORT},
    "multinomial": {"formula": "g ~ x", "data": DATA},
    "processes.concentration_for": {"expected": 4, "n": 50},
    "processes.n_clusters": {"n": 20},
    "processes.polya_urn": {"n": 20, "seed": 1},
    "processes.posterior": {"y": DATA["y"], "concentration": 1.0, "base": normal},
    "processes.restaurant": {"n": 20, "seed": 1},
    "processes.stick_breaking": {"seed": 1},
    "processes.truncation_for": {"error": 0.01, "n": 50},
    "simulate.class_study": {"n_subjects": 5, "seed": 1},
    "simulate.growth_cohort": {"n_subjects": 5, "seed": 1},
    "trajectories": {"data": DATA, "y": "y", "time": "k", "id": "id", **SHORT},
}
# By name, a good value of each parameter that a method or a constructor requires.
REQUIRED = {
    **{"new": DATA, "data": DATA, "at": [1.0], "name": "x", "hypothesis": "x", "X": POINTS},
    **{"n": 5, "draws": 2, "k": 2, "a": 1.0, "b": 2.0, "successes": 1, "trials": 2, "df": 4},
    **{"shape": 2.0, "scale": np.eye(1), "rate": 1.0, "mean": 0.5, "sd": 1.0, "cov": np.eye(1)},
    **{"lower": 0.0, "upper": 0.5, "values": [1, 2], "discount": 0.2, "time": "x", "by": "g"},
    **{"matrix": np.eye(2), "weights": [1, 0, -1], "alpha": [1, 2], "counts": [1, 2, 3]},
    **{"term": "x", "occasion": "g", "means": [0, 1]},
}
# The arguments of constructors and methods for which those will not do.
OWN = {
    **{name: {"scale": 1.0} for name in ("NormalInverseGamma", "HalfT", "InverseGamma")},
    "Trend": {"time": "t", "at": [0, 1], "sds": [1, 2]},
    "Sticks": {"a": [1, 1], "b": [2, 2]},
    "conjugate.grid: predictive": {"simulate": lambda rng, x: x},
    "conjugate.grid: update": {"log_likelihood": log_density},
    "conjugate.multivariate_normal: update": {"y": POINTS},
    "conjugate.table: contrast": {"weights": [1, 0, 0, -1]},
    "conjugate.table: update": {"counts": [[1, 2], [3, 4]]},
    "discriminant: score": {"y": DATA["g"]},
    "generator: categorical": {"weights": [1, 2]},
    "generator: multivariate_normal": {"mean": [0.5], "cov": np.eye(1)},
    "hclust: cut": {"k": 2},
    "score outcome: test": {"term": "PC1"},
    "variation: outcome": {"formula": "id ~ 1", "data": DATA},
    "variation: predictors": {"formula": "id", "data": DATA},
    "joint fit: measure_draws": {"outcome": "y"},
    "joint fit: predict_draws": {"outcome": "y"},
    "trajectories: smooth": {"name": "s(k)"},
    "trajectories: smooth_draws": {"name": "s(k)"},
}
for _name in ("loglinear", "loglinear_search"):
    OWN[f"{_name}: odds_ratios"] = {"a": "g", "b": "h"}
    OWN[f"{_name}: test"] = {"smaller": "g"}
SUBJECTS = pd.DataFrame({"id": range(12), "z": DATA["y"][:12], "u": DATA["x"][:12]})
for _name in ("classes", "joint classes", "latent classes"):
    OWN[f"{_name}: outcome"] = {"formula": "z ~ 1", "data": SUBJECTS}
    OWN[f"{_name}: predictors"] = {"formula": "u", "data": SUBJECTS}
    OWN[f"{_name}: table"] = {"columns": "u", "data": SUBJECTS}
    OWN[f"{_name}: rename"] = {"names": {0: "First"}}
# Methods that need another kind of model. Each is spoilt on a result that has what it needs.
NEEDS_ANOTHER_MODEL = {
    "bayes": "ratios risk transformation",
    "trajectories": "ratios risk transformation",
    "joint fit": "smooth smooth_draws transformation",
    "classes": "effects hazards incidence membership survival",
    "joint classes": "effects",
    "latent classes": "effects hazards incidence membership survival",
    "glm_arrays": "goodness_of_fit ratios",
    "multinomial": "goodness_of_fit",
    "discriminant": "quadratic_coefficients",
}
PUBLIC = dict(public_names())


def call(function, arguments):
    """By keyword, but for a grid, whose axes can only be given by position."""
    arguments = dict(arguments)
    first = [arguments.pop(name) for name in ("log_density", "axes") if "axes" in arguments]
    return function(*first, **arguments)


def attempt(function, arguments):
    """The result, unless it was refused in our own words or came with a warning.

    Every short run warns of its convergence, so that warning excuses nothing.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.StickbreakWarning)
        warnings.simplefilter("ignore", sb.ConvergenceWarning)
        try:
            result = call(function, arguments)
            str(result)
        except (sb.InputError, sb.FitError):
            return None
    return None if caught else result


def good(name):
    made = ("fits", "log_density", "base")
    return {key: value() if key in made else value for key, value in CALLS[name].items()}


def assert_survives(function, arguments):
    with warnings.catch_warnings(action="ignore"):
        # A call that is refused as it stands would never reach the spoilt argument.
        call(function, arguments)
    failures = []
    for name, parameter in inspect.signature(function).parameters.items():
        is_named = parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        for value in ODD_ARGUMENTS if is_named or name == "axes" else []:
            try:
                result = attempt(function, arguments | {name: value})
                assert not (isinstance(result, float) and np.isnan(result))
            except BaseException as error:
                frames = traceback.extract_tb(error.__traceback__)
                where = [
                    f"{frame.filename}:{frame.lineno}"
                    for frame in frames
                    if "stickbreak/" in frame.filename
                ]
                failures.append(f"{where[-1:]} {name}={repr(value)[:20]!r}: {repr(error)[:60]}")
    assert len(failures) == 0, "\n".join(failures)


def test_every_public_function_has_a_call_to_spoil():
    assert {name for name, member in PUBLIC.items() if inspect.isfunction(member)} == {
        *CALLS,
        "load",
    }


@pytest.mark.slow(quick_every=15)
@pytest.mark.parametrize("name", CALLS)
def test_a_function_survives_any_argument(name):
    assert_survives(PUBLIC[name], good(name))


def required(function, key):
    parameters = inspect.signature(function).parameters.values()
    wanted = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    return {name: REQUIRED.get(name, 1.0) for name in wanted} | OWN.get(key, {})


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, member in PUBLIC.items()
        if inspect.isclass(member) and "." in name and not hasattr(member, "save")
    ],
)
def test_a_constructor_survives_any_argument(name):
    assert_survives(PUBLIC[name], required(PUBLIC[name], PUBLIC[name].__name__))


@cache
def result_of(name):
    with warnings.catch_warnings(action="ignore"):
        if name in CALLS:
            return call(PUBLIC[name], good(name))
        return OTHER_RESULTS[name]()


def joint_fit():
    return sb.bayes(
        ["y ~ x + dpm(1 | id)", "k ~ x + dp(1 | id)"],
        DATA,
        family={"k": "poisson"},
        process=sb.processes.Finite(2),
        membership="id",
        event="Surv(70 + id, id > 3) ~ 1",
        **SHORT,
    )


OTHER_RESULTS = {
    "classes": lambda: fitted("bayes").classes(k=2),
    "solutions": lambda: fitted("bayes").solutions(k=[1, 2]),
    "variation": lambda: fitted("bayes").variation(),
    "score outcome": lambda: fitted("bayes").variation().outcome("id ~ 1", DATA),
    "class outcome": lambda: row_classes().outcome("Surv(x, h == 'yes') ~ y", DATA),
    "class predictors": lambda: row_classes().predictors("x", DATA),
    "joint fit": joint_fit,
    "joint classes": lambda: result_of("joint fit").classes(),
    "latent classes": lambda: result_of("latent_classes").classes(),
    "latent class fits": lambda: sb.latent_classes(**CALLS["latent_classes"] | {"k": [1, 2]}),
    "clusters": lambda: fitted("bayes").clusters(),
    "discriminant": lambda: ENTRIES["discriminant"].call(DATA),
    "generator": lambda: sb.random.Generator(1),
}


@pytest.mark.slow(quick_every=13)
@pytest.mark.parametrize("name", [*CALLS, *OTHER_RESULTS])
def test_a_results_methods_survive_any_argument(name):
    result = result_of(name)
    if not type(result).__module__.startswith("stickbreak"):
        assert isinstance(result, float | int | str | list | tuple | np.ndarray | pd.DataFrame)
        return
    # Drawing and simulating are too slow to try so often, and an estimator's fit would change it.
    slow = ("plot", "power", "report", "save", "fit", "set_params", "get", "to_datatree")
    for member in members(type(result)):
        if inspect.isfunction(getattr(type(result), member, None)) and not member.startswith(slow):
            method = getattr(result, member)
            arguments = required(method, f"{name}: {member}")
            is_comparison = member in ("bayes_factor", "posterior_odds")
            if is_comparison:
                arguments["other"] = result
            is_improper = is_comparison and result._evidence.log is None
            if is_improper or member in NEEDS_ANOTHER_MODEL.get(name, "").split():
                with pytest.raises(sb.InputError):
                    call(method, arguments)
            else:
                assert_survives(method, arguments)


@pytest.mark.parametrize(
    ("make", "member"),
    [
        (lambda: sb.bayes("x ~ g", DATA, transform="boxcox", **SHORT), "transformation"),
        (
            lambda: sb.multinomial(
                "satisfaction ~ contact", sb.datasets.load("housing"), weights="count"
            ),
            "goodness_of_fit",
        ),
        (
            lambda: sb.DiscriminantAnalysis("separate").fit(POINTS, DATA["g"]),
            "quadratic_coefficients",
        ),
    ],
)
def test_a_method_of_a_special_model_survives_any_argument(make, member):
    method = getattr(make(), member)
    assert_survives(method, required(method, member))


@pytest.mark.slow(quick_every=15)
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from("xywk"), st.slices(48), st.sampled_from(ODD_VALUES)), max_size=3
    ),
    st.sampled_from([48, 48, 13, 5, 2]),
)
@pytest.mark.parametrize("name", ENTRIES)
def test_no_data_gives_nan_unannounced(name, changes, rows):
    data = DATA.astype({"k": float})
    for column, where, value in changes:
        data.iloc[where, data.columns.get_loc(column)] = value
    with warnings.catch_warnings(action="ignore"):
        fitted(name)
    result = attempt(lambda: numbers(ENTRIES[name].call(data[:rows])), {})
    assert result is None or not np.isnan(result).any()


@pytest.mark.parametrize("name", ENTRIES)
def test_clean_data_reaches_the_check_for_nan(name):
    with warnings.catch_warnings(action="ignore"):
        fitted(name)
    assert np.isfinite(attempt(lambda: numbers(ENTRIES[name].call(DATA)), {})).all()
