"""Ids that stand for several subjects: rounded by a float, or started again in each site."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.types import Floats
from stickbreak._design.checks.signs.visits import MIN_TIMES_PER_SUBJECT
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.containers import EXACT_IN_FLOAT

# Up to here, a float32 holds every whole number.
_EXACT_IN_FLOAT32 = 2**24
# A spreadsheet shows a number from here on as 1.23457E+11, and saves those six digits.
_LONG_IN_A_SPREADSHEET = 1e11
_SITE = re.compile(
    r"(.*[_. ])?(site|cent(re|er)|clinic|hospital|school|study|cohort|country|practice|region)"
    r"[_. ]?(id|no|nr|num|number|name|code)?",
    re.IGNORECASE,
)
_TRAIT = re.compile(r"sex|gender|male|female|born|dob|.*birth.*", re.IGNORECASE)
# So many ids must stand in several values of a column that is named as a site.
_MIN_SHARED = 3
# Under any other name, or to show that outcomes are unrelated, it takes so many.
_MIN_FOR_EVIDENCE = 20
# A site has on average so many rows.
_MIN_ROWS_PER_SITE = 4


def rounded_ids(ids: "pd.Series[Any]", was_float32: bool) -> str | None:
    if ids.dtype.kind != "f":
        return None
    exact = _EXACT_IN_FLOAT32 if was_float32 else EXACT_IN_FLOAT
    if max(ids.max(), -ids.min()) >= exact:
        return (
            f"column {ids.name!r} holds ids as floats, which round whole numbers above {exact:,}, "
            "so different ids may have become one. Read the file with "
            f"dtype={{{ids.name!r}: str}}."
        )
    if ids.min() >= _LONG_IN_A_SPREADSHEET and not (ids % 1e6 > 0).any():
        return (
            f"column {ids.name!r} holds ids such as {ids.min():.5E}, which a spreadsheet has cut "
            "short, so different ids may have become one. Export them again, as text."
        )
    return None


def restarted_ids(
    visits: pd.DataFrame,
    name: str,
    y: Floats,
    covariates: Sequence[str],
    others: Sequence[str],
    read: Callable[[Sequence[str]], pd.DataFrame],
) -> str | None:
    """``visits`` has all rows of some ids. ``read`` adds any ``others`` of their columns.

    An id in two sites may be one subject who moved, or one in a crossover trial. The first is not
    in both at the same time, and both resemble themselves from site to site.
    """
    numbers = [time for time in covariates if visits[time].dtype.kind in "iufmM"]
    distinct = {time: len(visits.drop_duplicates([name, time])) for time in numbers}
    # A time varies within subjects, as a baseline covariate does not.
    times = [
        time for time in numbers if distinct[time] >= MIN_TIMES_PER_SUBJECT * visits[name].nunique()
    ]
    has_clashes = any(distinct[time] < len(visits) for time in times)
    sites = [other for other in others if _SITE.fullmatch(other)]
    if not (sites or has_clashes):
        return None
    table = read(others if has_clashes else [*sites, *filter(_TRAIT.fullmatch, others)])
    levels = table.nunique()
    for site in sorted(table.columns, key=lambda other: (other not in sites, levels[other])):
        if site not in others or not 1 < levels[site] <= len(table) / _MIN_ROWS_PER_SITE:
            continue
        if site not in sites and not _tells_visits_apart(table, [name, site], times):
            continue
        if sign := _Cells.of(table, name, site, y).sign(times, is_site=site in sites):
            return (
                f"the same {name!r} appears under several values of {site!r}, {sign}. If the "
                f"ids start again in each, write {spelled(site)}:{spelled(name)} after the bar "
                f"or make the id data.groupby({[site, name]}).ngroup()."
            )
    return None


def _tells_visits_apart(table: pd.DataFrame, keys: list[str], times: Sequence[str]) -> bool:
    return any(table.duplicated([*keys, time]).mean() < 0.01 for time in times if time not in keys)


@dataclass(frozen=True)
class _Cells:
    """The rows of the ids that stand in several sites. A cell is one id in one site."""

    rows: pd.DataFrame
    name: str
    site: str
    y: Floats

    @classmethod
    def of(cls, table: pd.DataFrame, name: str, site: str, y: Floats) -> "_Cells":
        sites = table.groupby(name, observed=True)[site].transform("nunique")
        is_shared = ((sites > 1) & table[site].notna()).to_numpy()
        return cls(table[is_shared].reset_index(drop=True), name, site, y[is_shared])

    @cached_property
    def _by_cell(self) -> Any:
        return self.rows.groupby([self.name, self.site], observed=True, sort=False)

    def sign(self, times: Sequence[str], is_site: bool) -> str | None:
        """What shows that an id's cells are different subjects."""
        shared = self.rows[self.name].nunique()
        if shared < (_MIN_SHARED if is_site else _MIN_FOR_EVIDENCE):
            return None
        trait = self._differing_trait() if is_site else None
        if trait:
            return f"each time with another {trait!r}"
        time = next(filter(self._is_simultaneous, times), None)
        if time is None and not is_site:
            return None
        within, across, error = self._correlations(time)
        is_alike = across > 3.5 * error or across > max(within / 3, 1.65 * error)
        is_unrelated = shared >= _MIN_FOR_EVIDENCE and across + 2 * error < within / 2
        if time is not None and not is_alike and (is_site or is_unrelated):
            return f"at the same {time!r} and with unrelated outcomes"
        is_distinct = shared >= _MIN_FOR_EVIDENCE and within > 0.5 and not is_alike
        if is_site and is_distinct and not self._are_successive(times):
            return "with unrelated outcomes"
        return None

    def _differing_trait(self) -> str | None:
        for trait in filter(_TRAIT.fullmatch, self.rows.columns):
            if trait not in (self.name, self.site) and self._by_cell[trait].nunique().max() == 1:
                values = self.rows.groupby(self.name, observed=True)[trait].nunique()
                if (values > 1).mean() >= 0.25 and (values > 1).sum() > 1:
                    return str(trait)
        return None

    def _is_simultaneous(self, time: str) -> bool:
        """Whether a cell has each time once, and most that could be in another cell too are."""
        if time == self.site or self._by_cell.ngroups > len(self.rows) / MIN_TIMES_PER_SUBJECT:
            return False
        once = self.rows.dropna(subset=time).drop_duplicates([self.name, self.site, time])
        in_largest = self._by_cell.size().groupby(level=0, observed=True).max().sum()
        clashes = once.duplicated([self.name, time]).sum()
        return len(once) > 0.9 * len(self.rows) and 2 * clashes > len(self.rows) - in_largest

    def _are_successive(self, times: Sequence[str]) -> bool:
        """Whether most subjects leave one site before they enter the next."""
        for time in times:
            if time == self.site:
                continue
            stays = self._by_cell[time].agg(["min", "max"]).groupby(level=0, observed=True)
            if (stays["max"].min() <= stays["min"].max()).mean() > 0.5:
                return True
        return False

    def _correlations(self, time: str | None) -> tuple[float, float, float]:
        """Of a cell's mean: with a second sample of that cell, and with the id's other cells.
        Then the standard error of the latter, if it is 0.
        """
        ranks = pd.Series(self.y).rank()
        ranks -= ranks.groupby(self.rows[self.site], observed=True).transform("mean")
        if time is not None and self.rows[time].nunique() < len(ranks) / 5:
            ranks -= ranks.groupby(self.rows[time]).transform("mean")
        cells = ranks.groupby([self.rows[self.name], self.rows[self.site]], observed=True)
        means = cells.mean()
        noise = (cells.var() / cells.size()).mean()
        variance = float(np.square(means).mean())
        if not variance > 0:
            return 0.0, 0.0, 1.0
        by_id = means.groupby(level=0, observed=True)
        pairs = float((by_id.size() * (by_id.size() - 1)).sum())
        across = (np.square(by_id.sum()).sum() - np.square(means).sum()) / pairs / variance
        within = np.nan_to_num(1 - noise / variance)
        return float(within), float(across), (2 / pairs) ** 0.5
