"""Independent jobs on a ``concurrent.futures`` executor or a Dask client."""

import pickle
import sys
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError

Made = TypeVar("Made")


class Pickled(Generic[Made]):
    """Travels between processes as one block of bytes.

    Dask would otherwise send each array apart, and can leave it at an address that is not a
    multiple of 8, which compiled code refuses.
    """

    def __init__(self, value: Made) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        # Only Dask's jobs hold closures, and it has imported the module for those.
        return _unpickled, (sys.modules.get("cloudpickle", pickle).dumps(self.value),)


def _unpickled(content: bytes) -> Pickled[Any]:
    return Pickled(pickle.loads(content))


def run_pickled(job: Pickled[Callable[..., Made]], *arguments: Any) -> Pickled[Made]:
    opened = (
        argument.value if isinstance(argument, Pickled) else argument for argument in arguments
    )
    return Pickled(job.value(*opened))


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
    futures, made = [executor.submit(run_pickled, Pickled(job), number) for number in numbers], []
    try:
        for future in futures:
            made.append(future.result().value)
            move(len(made) / len(futures))
    finally:
        for future in futures[len(made) :]:
            future.cancel()
    return made
