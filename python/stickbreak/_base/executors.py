"""Independent jobs on a ``concurrent.futures`` executor or a Dask client."""

import pickle
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, wait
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
    # A process pool hands jobs to a queue from which none can be cancelled, so they wait here.
    at_once = getattr(executor, "_max_workers", None) if isinstance(executor, Executor) else None
    at_once = at_once or len(numbers)
    futures: list[Any] = []
    made: list[Made] = []
    try:
        while len(made) < len(numbers):
            running = [future for future in futures[len(made) :] if not future.done()]
            waiting = numbers[len(futures) :]
            for number in waiting[: at_once - len(running)]:
                submitted = executor.submit(run_pickled, Pickled(job), number)
                running.append(submitted)
                futures.append(submitted)
            if len(futures) < len(numbers) and not futures[len(made)].done():
                wait(running, return_when=FIRST_COMPLETED)
            else:
                made.append(futures[len(made)].result().value)
                move(len(made) / len(numbers))
    finally:
        for future in futures[len(made) :]:
            future.cancel()
    return made
