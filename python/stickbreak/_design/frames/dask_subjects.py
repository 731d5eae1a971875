"""The subjects of a Dask frame: a sample of them in memory, or all of them where they lie."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stickbreak._design.frames.accepted import Acceptance, unwrapped
from stickbreak._design.frames.dask_parts import DaskParts, header_of


@dataclass(frozen=True)
class DaskSubjects:
    frame: Any
    accepted: Acceptance
    id: str

    @classmethod
    def of(cls, data: Any, id: str) -> "DaskSubjects":
        header_of(data).read([id])
        return cls(*unwrapped(data), id)

    def ids(self) -> "pd.Series[Any]":
        ids: pd.Series[Any] = self.frame[self.id].dropna().drop_duplicates().compute()
        return ids.sort_values()

    def rows_of(self, ids: Any) -> Any:
        rows = self.frame[self.frame[self.id].isin(list(ids))].compute()
        return self.accepted.on(rows.reset_index(drop=True))

    def sample_code(self, size: int) -> str:
        """What ``rows_of`` a sample of the ``ids`` does, as a user would write it."""
        column = f"data[{self.id!r}]"
        return (
            f"ids = {column}.dropna().drop_duplicates().compute().sort_values()\n"
            f"ids = list(ids.sample({size}, random_state=0))\n"
            f"data = data[{column}.isin(ids)].compute().reset_index(drop=True)\n"
        )

    def on_workers(
        self, job: Callable[[Any], pd.DataFrame], move: Callable[[float], None]
    ) -> pd.DataFrame:
        """``job`` gets the rows of whole subjects, and gives a table by id.

        Dask's local threads tell ``move`` the share done. A cluster has its own dashboard.
        """
        from dask.callbacks import Callback

        def after_task(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            move(len(state["finished"]) / len(graph))

        frame = self.frame
        seen = frame[self.id].dropna().map_partitions(pd.Series.drop_duplicates).compute()
        if seen.duplicated().any():
            frame = frame.shuffle(on=self.id)
        parts = DaskParts(frame.to_delayed(), lambda rows: rows.reset_index(drop=True))
        with Callback(posttask=after_task):  # type: ignore[no-untyped-call]
            table: pd.DataFrame = parts.reduce(
                lambda rows: job(self.accepted.on(rows)), lambda tables: pd.concat(tables)
            )
        return table.sort_index()
