"""Subjects who enter at different dates, for whom time can mean two clocks."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import two_waves

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
SHORT = {"chains": 2, "warmup": 60, "draws": 60, "seed": 1}


@pytest.mark.parametrize(
    "spell",
    [
        lambda d: d,
        lambda d: d.assign(date=d["date"].dt.strftime("%Y-%m-%d")),
        lambda d: d.assign(date=d["date"].dt.date),
        lambda d: d.assign(date=d["date"].dt.to_period("D")),
        lambda d: d.assign(date=d["date"].dt.tz_localize("Asia/Tokyo")),
        lambda d: d.assign(date=2010 + (d["date"] - d["date"].min()).dt.days / 365.25),
        pl.from_pandas,
        lambda d: d.to_dict("list"),
    ],
)
def test_staggered_entry_in_calendar_time_is_refused_with_both_clocks(spell):
    data = two_waves()
    names = {"pd": pd, "data": spell(two_waves())}
    with pytest.raises(sb.InputError, match="since each subject's entry, or calendar") as caught:
        sb.trajectories(names["data"], "y", "date", "id")
    exec("\n".join(line.strip() for line in str(caught.value).splitlines()[1:]), names)
    np.testing.assert_allclose(names["data"]["years_since_entry"], data["t"], atol=0.003)
    calendar = (data["date"] - pd.Timestamp("2010-01-01")).dt.days / 365.25
    np.testing.assert_allclose(names["data"]["calendar_years"], calendar, atol=1e-9)


def test_a_small_wave_and_wide_dates_are_refused_too():
    with pytest.raises(sb.InputError, match="subjects enter from 2010-01-01 to 2013-01-0"):
        sb.trajectories(two_waves(late=5), "y", "date", "id")
    wide = two_waves().pivot(index="id", columns="t", values=["y", "date"])
    wide.columns = [f"{name}{t:g}" for name, t in wide.columns]
    with pytest.raises(sb.InputError, match="the years since each subject's first visit"):
        sb.trajectories(wide, list(wide)[:5], list(wide)[5:])


def test_dates_of_one_wave_are_fitted_although_some_missed_the_first_visit():
    data = two_waves(late=0).query("t > 0 or id % 10 > 0")
    assert sb.trajectories(data, "y", "date", "id", **SHORT).classes().verdict == "one population"
