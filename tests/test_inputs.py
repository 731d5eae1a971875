"""Each kind of hard input, in each function that it can reach."""

import copy
import html
import io
import multiprocessing
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from entries import ENTRIES, clean, fitted, numbers

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")


def entries(column="x", where=lambda entry: True):
    return [name for name, entry in ENTRIES.items() if entry.reads(column) and where(entry)]


def run(name, data):
    return numbers(ENTRIES[name].call(data))


def with_value(column, value, dtype=None):
    def spoil(data):
        values = data[column].astype(dtype or data[column].dtype)
        return data.assign(**{column: values.mask(data.index == 5, value)})

    return spoil


def awkward_arrays(data):
    """Read-only, strided and not aligned: the columns of a packed record array."""
    kinds = [(name, "U3" if name in "gh" else ">f8") for name in data]
    packed = np.array([(0, *row) for row in data.to_numpy()], [("pad", "u1"), *kinds])
    packed.flags.writeable = False
    return {name: packed[name] for name in data}


FORMS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "unused categories": lambda d: d.assign(g=pd.Categorical(d["g"], ["a", "low", "mid", "top"])),
    "repeated index": lambda d: d.set_axis(["r", "s"] * 24),
    "two-level index": lambda d: d.set_index(["h", "n"], drop=False).rename_axis(["a", "b"]),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "lists": lambda d: d.to_dict("list"),
    "awkward arrays": awkward_arrays,
    "float32": lambda d: d.astype({"x": "float32", "w": "float32"}),
    "small integers": lambda d: d.astype({"x": "uint8", "k": "int8", "n": "int8", "m": "int8"}),
    "text ids": lambda d: d.assign(id=d["id"].map("p{:02}".format)),
    "ids with gaps": lambda d: d.assign(id=d["id"] * 7.5),
    "dates as ids": lambda d: d.assign(id=pd.to_datetime(d["id"], unit="D")),
    "a gap in an unused column": lambda d: d.assign(spare=np.nan),
}
ABOUT_IDS = ("text ids", "ids with gaps", "dates as ids")


@pytest.mark.slow(quick_every=13)
@pytest.mark.parametrize(
    ("form", "name"),
    [(f, name) for f in FORMS for name in entries("id" if f in ABOUT_IDS else "x")],
)
def test_every_form_of_a_frame_gives_the_same_result_and_is_left_alone(form, name):
    data = FORMS[form](clean())
    before, state = copy.deepcopy(data), np.random.get_state()[1].copy()  # noqa: NPY002
    np.testing.assert_allclose(run(name, data), numbers(fitted(name)), rtol=1e-7, atol=1e-10)
    pd.testing.assert_frame_equal(*(pd.DataFrame(_plain(frame)) for frame in (data, before)))
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def _plain(data):
    if isinstance(data, dict):
        return {name: list(column) for name, column in data.items()}
    return data if isinstance(data, pd.DataFrame) else data.to_pandas()


SAMPLED = ("bayes", "bayes, counts", "bayes, AR1", "mixture", "trajectories")


@pytest.mark.parametrize("name", [name for name in ENTRIES if name not in SAMPLED])
def test_the_order_of_the_rows_does_not_matter(name):
    found, expected = run(name, clean()[::-1]), numbers(fitted(name))
    if ENTRIES[name].new and len(found) == 48:
        found = found[::-1]
    elif name in ("distances", "hclust", "kmeans", "table"):
        found, expected = (
            np.sort(result[:, 2] if name == "hclust" else result, None)
            for result in (found, expected)
        )
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize(
    ("column", "name"),
    [(column, name) for column in ("x", "g", "id", "w") for name in entries(column)],
)
def test_a_missing_value_is_never_passed_over_in_silence(column, name):
    entry, data = ENTRIES[name], with_value(column, None, object)(clean())
    if entry.gaps == "refused":
        with pytest.raises(sb.InputError, match="missing"):
            run(name, data)
        return
    with pytest.warns(sb.DataWarning, match="missing"):
        found = run(name, data)
    if entry.gaps == "by column":
        is_own = (np.arange(len(found)) == 0) == (column == "x")
        np.testing.assert_allclose(found[~is_own], run(name, clean())[~is_own])
        with pytest.warns(sb.DataWarning, match="left out 1"):
            np.testing.assert_allclose(found[is_own], run(name, clean().drop(5))[is_own])
        return
    if entry.gaps == "missing":
        assert np.isnan(found[5]).all()
        found = np.delete(found, 5, axis=0)
    with warnings.catch_warnings():
        # A table of subjects that lacks one says so.
        warnings.filterwarnings("ignore", "left out 1 of 48 subjects: the data has no row")
        np.testing.assert_allclose(found, run(name, clean().drop(5)), rtol=1e-7, atol=1e-10)


def as_text(template):
    return lambda d: d.assign(x=d["x"].map(lambda value: template.format(int(value))))


REFUSED = {
    "infinite": (with_value("x", np.inf), "x", "infinite"),
    "decimal commas": (as_text("{},5"), "x", "decimal=','"),
    "grouped thousands": (as_text("{} 200"), "x", "thousands=' '"),
    "a stray word": (with_value("x", "n/a", str), "x", "'n/a'.*na_values"),
    "a stray dot": (with_value("x", ".", str), "x", r"'\.'.*na_values"),
    "dates": (lambda d: d.assign(x=pd.to_datetime(d["x"], unit="D")), "x", "elapsed time"),
    "a negative weight": (with_value("w", -1), "w", "negative weight"),
}


@pytest.mark.parametrize(
    ("fault", "name"), [(fault, name) for fault in REFUSED for name in entries(REFUSED[fault][1])]
)
def test_a_bad_value_is_refused_with_its_cause(fault, name):
    spoil, _, message = REFUSED[fault]
    with pytest.raises(sb.InputError, match=message):
        run(name, spoil(clean()))


@pytest.mark.parametrize("name", entries(where=lambda entry: entry.counts))
def test_a_negative_count_is_refused(name):
    with pytest.raises(sb.InputError, match=r"negative|counts|at least 0"):
        run(name, with_value("x", -3)(clean()))


@pytest.mark.parametrize("name", ["glm, trials", "meta", "binomial"])
def test_more_successes_than_trials_are_refused(name):
    with pytest.raises(sb.InputError, match="exceed"):
        run(name, with_value("x", 91)(clean()))


@pytest.mark.parametrize("name", entries(where=lambda entry: not entry.counts))
def test_a_duration_counts_in_days(name):
    data = clean().assign(x=lambda d: pd.to_timedelta(d["x"], unit="D"))
    np.testing.assert_allclose(run(name, data), numbers(fitted(name)), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("name", entries("g", lambda entry: not entry.new))
def test_levels_that_differ_in_case_are_refused(name):
    data = clean().assign(g=lambda d: d["g"].mask((d["g"] == "top") & (d.index < 24), "Top"))
    with pytest.raises(sb.InputError, match=r"differ only in case.*'Top'"):
        run(name, data)


@pytest.mark.parametrize("name", entries("g"))
def test_stray_spaces_and_unseen_characters_make_no_level(name):
    data = clean()
    data.loc[[2, 5, 8, 11], "g"] = ["top ", "\xa0top", "to\u200bp", "\x1b[1mtop"]
    np.testing.assert_allclose(run(name, data), numbers(fitted(name)), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("name", entries("id"))
def test_stray_spaces_make_no_subject(name):
    data = clean().assign(
        id=lambda d: np.where(d.index % 2, " p", "p") + d["id"].map("{:02}".format)
    )
    np.testing.assert_allclose(run(name, data), numbers(fitted(name)), rtol=1e-7, atol=1e-10)


# In these, `x` is a count of a table's cell or of trials, and may have any size.
ANY_SIZE = ("multinomial, counts", "table", "loglinear", "loglinear_search")
BOUNDED = ("glm, trials", "meta", "binomial")
FITS_TO_ROWS = {*entries("id"), "linear", "multinomial", "glm_arrays", "loglinear", "discriminant"}
FITS_TO_ROWS |= {"mixture", "process", "normal", "multivariate_normal"}
# These are asked for a function's value at `x`, which is no datum.
PLACES = ("mixture.density",)


@pytest.mark.parametrize(
    ("value", "message"), [(999, "is 999 in 1 row.*missing"), (31_000, "is 31000 in row 5")]
)
@pytest.mark.parametrize("name", [n for n in entries() if n not in ANY_SIZE + BOUNDED + PLACES])
def test_a_code_or_a_slip_is_refused(name, value, message):
    with pytest.raises(sb.InputError, match=rf"{message}.*If you mean it, pass sb\.as_is\("):
        run(name, with_value("x", value)(clean()))


@pytest.mark.parametrize("name", sorted(FITS_TO_ROWS))
def test_a_table_appended_to_itself_is_refused(name):
    with pytest.raises(sb.InputError, match="every row stands twice"):
        run(name, pd.concat([clean()] * 2, ignore_index=True))


@pytest.mark.parametrize("name", entries("id"))
def test_ids_that_a_float_has_rounded_are_refused(name):
    with pytest.raises(sb.InputError, match="different ids may have become one"):
        run(name, clean().assign(id=lambda d: (10**17 + 8 * d["id"]).astype(float)))


@pytest.mark.parametrize("name", entries("g", lambda entry: entry.new))
def test_a_level_that_the_fit_has_not_seen_is_named(name):
    with pytest.raises(sb.InputError, match="'other'"):
        run(name, with_value("g", "other")(clean()))


@pytest.mark.parametrize("name", entries(where=lambda entry: entry.new and entry.gaps != "dropped"))
def test_a_few_new_rows_get_the_values_that_they_have_among_all(name):
    np.testing.assert_allclose(run(name, clean()[3:5]), numbers(fitted(name))[3:5], rtol=1e-9)


BY_NAME = [*SAMPLED[:3], "glm", "multinomial", "loglinear", "meta", "linear", "bayes.predict"]


@pytest.mark.parametrize("name", [*BY_NAME, "glm.predict", "linear.update", "mixture.density"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.rename(columns={"x": "X "}), "Did you mean 'X '"),
        (lambda d: d.rename(columns={"x": "\ufeffx"}), "byte-order mark"),
        (lambda d: pd.DataFrame({";".join(d): ["1;2"] * 48}), "sep=';'"),
    ],
)
def test_a_column_that_is_not_found_gets_a_hint(name, spoil, message):
    with pytest.raises(sb.InputError, match=message):
        run(name, spoil(clean()))


@pytest.mark.parametrize("call", [sb.hclust, sb.distances])
@pytest.mark.parametrize(
    ("options", "message"),
    [({"sep": ";", "decimal": ",", "index": False}, "sep=';'"), ({}, "index_col=0")],
)
def test_a_misread_file_of_points_is_refused(call, options, message):
    data = pd.read_csv(io.StringIO((clean()[["x", "w"]] + 0.25).to_csv(**options)))
    with pytest.raises(sb.InputError, match=message):
        call(data)


DEGENERATE = {
    "no rows": lambda d: d[:0],
    "one row": lambda d: d[:1],
    "one subject": lambda d: d[:4],
    "constant": lambda d: d.assign(x=7.0),
    "all constant": lambda d: d.assign(x=7.0, y=7.0),
    "duplicated": lambda d: d.assign(y=d["x"]),
    "millions": lambda d: d.assign(y=d["y"] * 1e6),
    "millionths": lambda d: d.assign(y=d["y"] * 1e-6),
    "all missing": lambda d: d.assign(x=np.nan),
}


FITS = {name for name, entry in ENTRIES.items() if not entry.new}
LEARNING = {name for name, entry in ENTRIES.items() if entry.new and entry.gaps == "dropped"}
MIXED = {"bayes", "bayes, counts", "bayes, AR1", "trajectories", "lmm", "latent_classes"}
SUMS = {"loglinear", "loglinear_search", "meta", "meta_effects", "process", "poisson", "binomial"}
NEED_A_SCATTER = {"bayes", "mixture", "linear", "multivariate_normal", "discriminant"}
NEED_X_TO_VARY = NEED_A_SCATTER | {"bayes, AR1", "trajectories", "normal"}
NEED_ERRORS = {"classes.outcome", "lmm", "latent_classes"}
OF_SCORES = {"variation.predictors", "variation.outcome"}
REFUSING = {
    "no rows": FITS | LEARNING,
    "one row": FITS - SUMS - {"multinomial, counts", "glm, trials"},
    "one subject": MIXED | OF_SCORES | {"classes.outcome", "glm", "linear", "discriminant"},
    "constant": NEED_X_TO_VARY,
    "all constant": NEED_X_TO_VARY | NEED_ERRORS | {"variation.outcome"},
    "duplicated": NEED_A_SCATTER | NEED_ERRORS,
    # New rows in other units than the fit's.
    "millions": LEARNING | {"mixture.classify", "discriminant.predict"},
    "millionths": set(),
    "all missing": FITS | LEARNING | {"discriminant.predict"},
}


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize("name", ENTRIES)
@pytest.mark.parametrize("fault", DEGENERATE)
@pytest.mark.filterwarnings("ignore::stickbreak.StickbreakWarning")
def test_degenerate_data_is_refused_or_gives_numbers_as_listed(fault, name):
    data = DEGENERATE[fault](clean())
    if name in REFUSING[fault]:
        with pytest.raises(sb.InputError):
            run(name, data)
        return
    found = run(name, data)
    assert (found.size == 0) == (fault == "no rows")
    np.testing.assert_array_equal(np.isnan(found), fault == "all missing")


# A log-linear model prints no levels.
@pytest.mark.parametrize("name", sorted(FITS.intersection(entries("g")) - SUMS))
def test_labels_are_shown_as_typed(name):
    result = ENTRIES[name].call(clean().replace({"top": "top<b>$x$"}))
    assert "<b>" not in result._repr_html_()
    shown = html.unescape(re.sub("<.*?>", "", result._repr_html_()))
    assert "top<b>$x$" in shown
    assert "top<b>$x$" in str(result)


TABLES = ("distances", "classes.table")
RESULTS = [name for name in entries(where=lambda entry: not entry.new) if name not in TABLES]


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_the_same_after_saving_and_a_cut_file_is_refused(name, tmp_path):
    fitted(name).save(path := tmp_path / "result.zip")
    np.testing.assert_array_equal(numbers(sb.load(path)), numbers(fitted(name)))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(sb.InputError, match="cut short"):
        sb.load(path)


def every_result():
    return [run(name, clean()) for name in ENTRIES]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
def test_every_function_works_in_two_threads_and_in_a_forked_worker():
    expected = every_result()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_equal(pool.apply_async(every_result).get(120), expected)
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(every_result) for _ in range(2)]:
            np.testing.assert_equal(future.result(), expected)
