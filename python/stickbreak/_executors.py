"""Independent jobs on a ``concurrent.futures`` executor or a Dask client."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from stickbreak._checks import quoted
from stickbreak._exceptions import InputError

Made = TypeVar("Made")


def check_executor(executor: object) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a Dask client, not "
            f"{quoted(executor)}."
        )


def run_jobs(
    executor: Any, job: Callable[[int], Made], numbers: Sequence[int], move: Callable[[float], None]
) -> list[Made]:
    """In the order of ``numbers``. An error or Ctrl-C cancels the jobs that have not begun."""
    futures, made = [executor.submit(job, number) for number in numbers], []
    try:
        for future in futures:
            made.append(future.result())
            move(len(made) / len(futures))
    finally:
        for future in futures[len(made) :]:
            future.cancel()
    return made
