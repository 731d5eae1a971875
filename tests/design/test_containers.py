"""One table gives one design, in whatever container it comes."""

import datetime
import decimal
import json
import uuid
import zipfile

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import quick

import stickbreak as sb
from stickbreak._design import Source, build_design

pytestmark = pytest.mark.filterwarnings("ignore:left out", "ignore::stickbreak.ConvergenceWarning")
FORMULA = "y ~ x + grade + arm + (1 | id)"
ROWS = 48


def random_table(seed, first_id, order):
    rng = np.random.default_rng(seed)

    def with_nulls(values):
        gaps = set(rng.choice(ROWS, rng.integers(3)))
        return [None if row in gaps else value for row, value in enumerate(values)]

    return {
        "y": with_nulls(rng.normal(size=ROWS).tolist()),
        "x": with_nulls(rng.integers(50, size=ROWS).tolist()),
        "grade": with_nulls(rng.permutation(order * (ROWS // 3)).tolist()),
        "arm": with_nulls(rng.permutation(["b", "a"] * (ROWS // 2)).tolist()),
        "id": with_nulls([first_id + row % 6 for row in range(ROWS)]),
    }


def containers(table, order):
    frame = pd.DataFrame(table | {"id": pd.array(table["id"], "Int64")})
    frame = frame.astype({"grade": pd.CategoricalDtype(order, ordered=True), "arm": "category"})
    arrow = pa.Table.from_pandas(frame).replace_schema_metadata()
    polars = pl.DataFrame(table, schema_overrides={"grade": pl.Enum(order), "arm": pl.Categorical})
    decimals = [None if value is None else decimal.Decimal(value) for value in table["id"]]
    # A dictionary may hold a null and a repeat.
    entries = [order[0], None, *order]
    places = [
        entries.index(v) if row % 2 or not v else 2 + order.index(v)
        for row, v in enumerate(table["grade"])
    ]
    odd = pa.DictionaryArray.from_arrays(places, entries, ordered=True)
    with_arrow_types = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    return {
        "pandas": frame,
        "pandas with Arrow types": with_arrow_types,
        "pandas with decimals": frame.assign(id=decimals),
        "Arrow": arrow,
        "Arrow in chunks": pa.concat_tables([arrow[:7], arrow[7:]]),
        "Arrow with an odd dictionary": arrow.set_column(2, "grade", odd),
        "Arrow with decimals": arrow.set_column(4, "id", pa.array(decimals)),
        "record batch": arrow.to_batches()[0],
        "Polars": polars,
        "Polars with Int128": polars.cast({"id": pl.Int128, "x": pl.Int128}),
        "lists": table | {"grade": frame["grade"].array},
        "series in several orders": {n: frame[n] if n == "y" else frame[n][::-1] for n in frame},
        "indexes": {name: pd.Index(frame[name]) for name in frame},
        "Arrow columns": {name: arrow[name] for name in table},
        "Polars columns": polars.to_dict(),
        "Dask": dd.from_pandas(with_arrow_types, npartitions=3),
    }


@pytest.mark.slow
@settings(max_examples=4)
@given(
    st.integers(0, 1000),
    st.sampled_from([2**53 + 1, 2**62, 1]),
    st.permutations(["mild", "severe", "absent"]),
)
def test_every_container_gives_the_same_design_and_saved_fit(tmp_path_factory, seed, first, order):
    table, path = random_table(seed, first, order), tmp_path_factory.getbasetemp() / "fit.zip"
    rows = [row for row in zip(*table.values(), strict=True) if None not in row]
    expected = [[1, x, g == order[1], g == order[2], arm == "b"] for _, x, g, arm, _ in rows]
    every = containers(table, order)
    draws = quick(FORMULA, every["pandas"], draws=5).draws
    for name, data in every.items():
        design, kept = build_design(FORMULA, data, takes_dask=True)
        np.testing.assert_array_equal(design.matrices(kept.sample).fixed, expected, name)
        subjects = design.groups[0].subjects
        assert subjects.ids[subjects.find(kept.sample)].tolist() == [r[-1] for r in rows], name
        assert kept.sample["grade"].cat.ordered, name
        (fit := quick(FORMULA, data, draws=5)).save(path)
        loaded = sb.load(path)
        assert list(loaded.draws) == list(draws), name
        if name != "Dask":
            np.testing.assert_array_equal([*loaded.draws.values()], [*draws.values()], name)
        pd.testing.assert_frame_equal(loaded.random_effects(), fit.random_effects())
        pd.testing.assert_frame_equal(
            loaded.predict(every["pandas"].dropna()), fit.predict(every["pandas"].dropna())
        )


INSTANTS = np.datetime64("2020-01-01", "ns") + np.arange(6)


@pytest.mark.parametrize(
    "ids",
    [
        pl.Series(INSTANTS),
        pl.Series(INSTANTS).dt.replace_time_zone("Europe/Oslo"),
        pl.Series(INSTANTS - INSTANTS[0]),
        pa.array(INSTANTS),
        pl.Series([2**100 + i for i in range(6)], dtype=pl.Int128),
        pa.array([2**63 + i for i in range(6)], pa.uint64()),
        [decimal.Decimal(10**17) + decimal.Decimal(i) / 10 for i in range(6)],
        pd.Series(np.arange(6).astype(">i8")),
    ],
    ids=lambda ids: str(ids[1]),
)
def test_six_subjects_stay_six(ids, tmp_path):
    column = Source({"id": ids}).read(["id"])["id"]
    data = pd.DataFrame({"id": column.repeat(4).array, "y": np.sin(np.arange(24))})
    quick("y ~ (1 | id)", data, draws=5).save(tmp_path / "fit.zip")
    assert len(sb.load(tmp_path / "fit.zip").random_effects()) == 6


def test_partitions_of_small_and_large_decimals_keep_their_ids():
    ids = [decimal.Decimal(first + i) for first in (1, 2**60) for i in range(3) for _ in range(4)]
    frame = pd.DataFrame(
        {"id": pd.arrays.ArrowExtensionArray(pa.array(ids)), "y": np.sin(range(24))}
    )
    fit = quick("y ~ (1 | id)", dd.from_pandas(frame, npartitions=2), draws=5)
    assert fit.random_effects().index.get_level_values(0).tolist() == sorted(set(ids))


@pytest.mark.parametrize("container", [list, pl.Series, pa.array])
def test_long_durations_count_in_days(container):
    days = [1, 200_000, 300_000]
    ages = container([datetime.timedelta(day) for day in days])
    design, rows = build_design("y ~ 0 + age", {"y": [1.0, 2, 4], "age": ages})
    np.testing.assert_array_equal(design.matrices(rows.fitted).fixed[:, 0], days)


@pytest.mark.parametrize(
    "labels",
    [
        pa.array([decimal.Decimal(i) / 10 for i in range(8)]),
        pa.array([uuid.UUID(int=i).bytes for i in range(8)], pa.uuid()),
        pa.array(list("abcdefgh")).dictionary_encode(),
    ],
    ids=lambda labels: str(labels.type),
)
def test_a_fit_on_an_arrow_index_loads(labels, tmp_path):
    index = pd.Index(pd.arrays.ArrowExtensionArray(labels))
    fit = sb.glm("y ~ x", pd.DataFrame({"x": range(8), "y": np.sin(range(8))}, index))
    fit.save(tmp_path / "fit.zip")
    loaded = sb.load(tmp_path / "fit.zip").predict()
    assert loaded.index.tolist() == index.tolist()
    np.testing.assert_array_equal(loaded, fit.predict())


def test_an_infinite_power_is_saved_as_json(tmp_path):
    tree = sb.hclust(np.sin(np.arange(12.0)).reshape(6, 2), method="single", metric="chebyshev")
    tree.save(tmp_path / "tree.zip")
    with zipfile.ZipFile(tmp_path / "tree.zip") as zipped:
        json.loads(zipped.read("stickbreak.json"), parse_constant=pytest.fail)
    assert str(sb.load(tmp_path / "tree.zip")) == str(tree)
