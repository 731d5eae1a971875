import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import quick

import stickbreak as sb
from stickbreak._design.frames.ends import Ends

FORMULA = "reaction ~ day + arm + (1 | subject)"


@pytest.fixture
def data(sleep):
    arm = np.where(sleep["subject"] % 2, "b", "a")
    return sleep.assign(reaction=sleep["reaction"].round(), arm=arm)


def awkward_arrays(data):
    table = np.asfortranarray(data[["reaction", "day"]].to_numpy(np.float32).repeat(2, axis=0))
    table.flags.writeable = False
    ids = data["subject"].to_numpy().astype(">i2")
    return {
        "reaction": table[::2, 0],
        "day": table[::2, 1],
        "subject": ids,
        "arm": list(data["arm"]),
    }


SAME_DATA = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow-backed": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "decimals": lambda d: d.assign(reaction=d["reaction"].map(decimal.Decimal)),
    "categorical": lambda d: d.astype(
        {"arm": pd.CategoricalDtype(list("zab")), "subject": "category"}
    ),
    "duplicate index": lambda d: d.set_axis([7] * len(d)),
    "two-level index": lambda d: d.set_index(["subject", "day"], drop=False),
    "unused gaps": lambda d: d.assign(other=np.nan),
    "text ids": lambda d: d.assign(subject="s" + d["subject"].astype(str)),
    "float ids": lambda d: d.assign(subject=d["subject"] / 8),
    "huge ids": lambda d: d.assign(subject=d["subject"] + 2**60),
    "date ids": lambda d: d.assign(subject=pd.to_datetime(d["subject"], unit="D")),
    "durations": lambda d: d.assign(day=pd.to_timedelta(d["day"], unit="D")),
    "polars": pl.from_pandas,
    "polars categorical": lambda d: pl.from_pandas(d).cast({"arm": pl.Categorical}),
    "polars enum": lambda d: pl.from_pandas(d).cast({"arm": pl.Enum(list("azb"))}),
    "arrow": pa.Table.from_pandas,
    "arrow dictionary": lambda d: pa.Table.from_pandas(d.astype({"arm": "category"})),
    "lists": lambda d: d.to_dict("list"),
    "records": lambda d: d.to_records(index=False),
    "awkward arrays": awkward_arrays,
}


@pytest.mark.slow(quick_every=3)
@pytest.mark.parametrize("form", SAME_DATA)
def test_every_kind_of_frame_gives_the_same_draws(form, data):
    pd.testing.assert_frame_equal(
        quick(FORMULA, SAME_DATA[form](data)).summary(), quick(FORMULA, data).summary()
    )


def test_the_input_is_not_changed_and_later_changes_do_not_reach_the_fit(data):
    before = data.copy()
    fit = quick(FORMULA, data)
    pd.testing.assert_frame_equal(data, before)
    predicted = fit.predict()
    data.loc[:, "day"] = 0
    pd.testing.assert_frame_equal(fit.predict(), predicted)


def test_results_keep_the_users_ids_and_row_order(data):
    data["subject"] = [datetime.date(2000, 1, 1) + datetime.timedelta(n) for n in data["subject"]]
    data = data.sample(frac=1, random_state=0)
    fit = quick(FORMULA, data)
    assert set(fit.random_effects().index.get_level_values("subject")) == set(data["subject"])
    assert fit.predict().index.equals(data.index)
    assert fit.predict()["mean"].corr(data["reaction"]) > 0.8


@pytest.mark.parametrize("convert", [lambda d: d, pl.from_pandas, pa.Table.from_pandas])
def test_one_mask_covers_all_used_columns(convert, data):
    data = data.assign(w=1.0, o=0.0).astype({"subject": "Int64"})
    data.loc[:9, "reaction"] = data.loc[20, "w"] = data.loc[21, "o"] = np.nan
    data.loc[22, "subject"], data.loc[23, "arm"], data.loc[24, "w"] = None, " ", 0
    report = (
        "left out 15 of 180 rows: 'reaction' is missing in 10, 'arm' is missing in 1, 'o' is "
        "missing in 1, 'subject' is missing in 1, 'w' is missing in 1, the weight is 0 in 1. "
        "No row is left for subject 308."
    )
    with pytest.warns(sb.DataWarning, match=report) as caught:
        fit = quick(FORMULA + " + offset(o)", convert(data), weights="w")
    assert caught[0].filename.endswith("support.py")
    assert (fit.n_obs, fit.n_dropped) == (165, 15)
    gaps = [*range(10), *range(20, 25)]
    pd.testing.assert_frame_equal(fit.summary(), quick(FORMULA, data.drop(gaps)).summary())
    assert list(np.flatnonzero(fit.predict()["mean"].isna())) == gaps
    with pytest.raises(sb.InputError, match="first in row 0: 'reaction' is missing in 10"):
        quick(FORMULA, convert(data), missing="raise")


def with_value(column, value):
    return lambda d: d.assign(**{column: d[column].astype(object).mask(d.index == 5, value)})


def as_text(layout):
    return lambda d: d.assign(day=(d["day"] * 100.5 + 1000).map(layout))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (with_value("day", np.inf), "day is infinite in 1 of the rows, first in row 5"),
        (with_value("reaction", 1e200), "reaction is too large"),
        (with_value("day", "n/a"), r"'day' holds numbers, but also text.*na_values=\['n/a'\]"),
        (with_value("reaction", "."), r"'reaction' holds numbers.*na_values=\['.'\]"),
        (lambda d: d.assign(day=[[day] for day in d["day"]]), "holds lists"),
        (
            as_text(lambda x: f"{x:.1f}".replace(".", ",")),
            "'day' holds text such as '1000,0'.*decimal=','",
        ),
        (as_text(lambda x: f"{x:,.0f}".replace(",", " ")), "'1 000'.*thousands=' '"),
        (as_text(str), r"numbers stored as text.*C\(day\)"),
        (lambda d: d.assign(day=pd.to_datetime(d["day"], unit="D")), "dates.*elapsed time"),
        (lambda d: d.assign(day="2020-01-1" + d["day"].astype(str)), "dates.*elapsed time"),
        (lambda d: d.assign(day=d["day"] * 1j), "complex"),
        (lambda d: d.rename(columns={"day": "Day "}), "Did you mean 'Day '.*write `Day `"),
        (lambda d: d.rename(columns={"day": "dáy"}), "Did you mean 'dáy'"),
        (lambda d: d.rename(columns={"day": "\ufeffday"}), "byte-order mark"),
        (lambda d: d.rename(columns={"arm": "day"}), "several columns"),
        (lambda d: d.set_index("subject"), "reset_index"),
        (lambda d: pd.DataFrame({"subject;day;reaction": ["1;2;3"]}), "sep=';'"),
        (lambda d: d[:0], "no rows"),
        (lambda d: d[:1], "one usable row"),
        (lambda d: d[:10], "one subject"),
        (lambda d: d.assign(reaction=0.1), "reaction is constant"),
        (lambda d: d.assign(reaction=3 * d["day"]), "exactly"),
        (lambda d: d.assign(reaction=np.nan), "none of the 180 rows"),
        (lambda d: d.assign(reaction=list("xyz") * 60), "exactly two outcomes"),
        (lambda d: {**d, "day": [1, 2]}, "equally long"),
        (lambda d: d.to_numpy(), "must be a pandas, Polars or Arrow frame"),
        (lambda d: pl.from_pandas(d).lazy(), "Collect it"),
    ],
)
def test_bad_data_is_refused_by_name(spoil, message, data):
    with pytest.raises(sb.InputError, match=message):
        quick(FORMULA, spoil(data))


def test_the_log_of_zero_names_its_column_and_row(data):
    with pytest.raises(sb.InputError, match=r"log\(day\) is infinite.*row 0.*'day' is 0"):
        quick("reaction ~ log(day)", data)


@pytest.mark.parametrize(
    ("weights", "message"),
    [(-np.ones(180), "negative weight"), ([1, 2], "one value for each"), ("wt", "no column 'wt'")],
)
def test_bad_weights_are_refused(weights, message, data):
    with pytest.raises(sb.InputError, match=message):
        quick(FORMULA, data, weights=weights)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("arm", "A ", "'a', 'A '"), ("subject", "0308", "'308', '0308'"), ("arm", "n/a", "na_values")],
)
def test_doubtful_levels_are_refused(column, value, message, data):
    with pytest.raises(sb.InputError, match=message):
        quick(FORMULA, with_value(column, value)(data.astype({"subject": str})))


def test_odd_names_work_in_backticks(data):
    odd = data.rename(columns={"reaction": "t.1 (ms)", "day": "días ~ |", "subject": "1"})
    fit = quick("`t.1 (ms)` ~ `días ~ |` + arm + (1 | `1`)", odd)
    assert list(fit.draws) == ["Intercept", "días ~ |", "arm[T.b]", "sigma", "sd(1: Intercept)"]
    np.testing.assert_array_equal(fit.summary(), quick(FORMULA, data).summary())


@pytest.mark.parametrize(("no", "yes"), [(False, True), ("fast", "slow")])
def test_the_second_outcome_is_the_event(no, yes, data):
    slow = data["reaction"] > 300
    with pytest.warns(sb.DataWarning, match="two outcomes.*family='binomial'"):
        fit = quick("y ~ day", data.assign(y=np.where(slow, yes, no)))
    assert f"is 1 where it is {yes!r}" in str(fit)
    np.testing.assert_array_equal(
        fit.summary(), quick("y ~ day", data.assign(y=slow * 1)).summary()
    )


@pytest.mark.parametrize("extra", [lambda d: 2 * d["day"], lambda d: 3.0, lambda d: "same"])
def test_an_aliased_column_is_named_and_left_out(extra, data):
    with pytest.warns(sb.DataWarning, match="left out 'extra.*aliased"):
        fit = quick("reaction ~ day + extra", data.assign(extra=extra))
    assert "Aliased, and left out: 'extra" in str(fit)
    without = quick("reaction ~ day", data).draws
    assert list(fit.draws) == list(without)
    np.testing.assert_allclose([*fit.draws.values()], [*without.values()], rtol=1e-8)


@pytest.mark.parametrize("twin", ["café.", "\uff43afé"])
def test_levels_that_look_alike_are_refused(twin):
    rows = {"y": [1.0, 2, 4, 3, 5], "g": ["café", "café", twin, "bar", "bar"]}
    with pytest.raises(sb.InputError, match="differ only in"):
        sb.glm("y ~ g", rows)


def test_an_end_of_an_interval_may_be_called_self():
    table = pd.DataFrame({"self": [1.0, np.nan], "high": [2.0, 3.0]})
    assert Ends("self", "high").opened(table)["self"].tolist() == [1, -np.inf]
