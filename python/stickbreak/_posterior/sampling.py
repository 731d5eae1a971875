"""How long and where chains run, and the progress bar that follows them."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from stickbreak._base.checks import quoted, seed_or_fresh, thread_count, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._files import saved

# The usual budget for the stored labels and subject effects.
_SUBJECT_BYTES = 64 * 2**20
# The budget grows until it holds so many draws of them.
_MIN_SUBJECT_DRAWS = 100
# It never grows beyond this.
_MAX_SUBJECT_BYTES = 512 * 2**20
# More is taken for a typing error.
_MAX_CHAINS = 1000


@saved("posterior.settings", "chains warmup draws thin threads seed subject_stride")
@dataclass(frozen=True)
class Settings:
    """As the core takes them: ``warmup`` and ``thin`` count sweeps."""

    chains: int
    warmup: int
    draws: int
    thin: int
    threads: int
    seed: int
    subject_stride: int

    @classmethod
    def checked(
        cls,
        chains: object,
        warmup: object,
        draws: object,
        thin: object,
        threads: object,
        seed: object,
    ) -> "Settings":
        """From a user's arguments, with one sweep for an iteration and no subject thinning."""
        return cls(
            chains=whole_number("chains", chains, 1, _MAX_CHAINS),
            warmup=whole_number("warmup", warmup, 0, 10**9),
            draws=whole_number("draws", draws),
            thin=whole_number("thin", thin, 1, 10**6),
            threads=thread_count(threads),
            seed=seed_or_fresh(seed),
            subject_stride=1,
        )


def warmup_after_samples(warmup: int) -> int:
    """The sweeps left for all the data, where a chain starts from runs on large samples."""
    return math.ceil(warmup / 5)


def subject_stride(chains: int, draws: int, bytes_per_draw: int) -> int:
    """The least power of two that keeps the subjects' draws within their budget."""
    wanted = max(_SUBJECT_BYTES, 2 * _MIN_SUBJECT_DRAWS * bytes_per_draw)
    affordable = min(wanted, _MAX_SUBJECT_BYTES) // max(bytes_per_draw, 1)
    stride = 1
    while chains * math.ceil(draws / stride) > affordable and stride < draws:
        stride *= 2
    return stride


def check_progress(progress: object) -> None:
    if not isinstance(progress, bool | str) or progress not in (True, False, "auto"):
        raise InputError(f"progress must be True, False or 'auto', not {quoted(progress)}.")


@contextmanager
def progress_bar(
    progress: bool | str, doing: str = "sampling"
) -> Iterator[Callable[[float], None]]:
    """Yields a function of the share done. "auto" shows a bar in a terminal or a notebook."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress == "auto" else progress):
        yield lambda done: None
        return
    from tqdm import tqdm

    layout = doing + " {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(total=1.0, bar_format=layout, leave=False) as bar:

        def move(done: float) -> None:
            bar.update(done - bar.n)

        yield move
