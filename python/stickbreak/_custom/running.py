"""A user's parameters as the flat vector that the core moves, and the chains that move it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stickbreak import _core
from stickbreak._base.checks import listed, numbers_in, quoted, require_memory, texts
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._posterior.chains import Chains
from stickbreak._posterior.runner import Progress, run_chains
from stickbreak._posterior.sampling import Settings, check_progress


class ParameterLayout:
    """A point is one number, an array or a dict of these, just as ``start`` is."""

    def __init__(self, start: Any, names: Sequence[str] | None) -> None:
        self.is_dict = isinstance(start, Mapping)
        given = start if self.is_dict else {"x": start}
        self.shapes = {
            key: numbers_in(f"start's {key}" if self.is_dict else "start", value).shape
            for key, value in given.items()
        }
        self.names: list[str] = []
        self.places: dict[Any, slice] = {}
        for key, shape in self.shapes.items():
            first = len(self.names)
            self.names += _entry_names(key, shape)
            self.places[key] = slice(first, len(self.names))
        chosen = self.names if names is None else texts("names", names)
        if not chosen or not len(set(chosen)) == len(chosen) == len(self.names):
            raise InputError(
                f"start has {len(self.names)} numbers, and each needs a name of its own, not "
                f"{listed(chosen)}."
            )
        self.names = chosen

    def point(self, flat: Floats) -> Any:
        parts = {
            key: flat[self.places[key]].reshape(shape).copy()[()]
            for key, shape in self.shapes.items()
        }
        return parts if self.is_dict else parts["x"]

    def flat(self, point: Any, source: str) -> Floats:
        parts = point if self.is_dict else {"x": point}
        if not isinstance(parts, Mapping) or parts.keys() != self.shapes.keys():
            raise InputError(
                f"{source} must be a dict with the keys {listed(self.shapes)}, not {quoted(point)}."
            )
        return np.concatenate([self.part(key, parts[key], source) for key in self.shapes])

    def part(self, key: Any, value: Any, source: str) -> Floats:
        numbers = numbers_in(source, value)
        shape = self.shapes[key]
        if numbers.shape != shape and not numbers.size == math.prod(shape) == 1:
            raise InputError(f"{source} has the shape {numbers.shape}, but the start has {shape}.")
        return numbers.ravel()


def _entry_names(key: Any, shape: tuple[int, ...]) -> list[str]:
    if not shape:
        return [str(key)]
    return [f"{key}[{', '.join(map(str, index))}]" for index in np.ndindex(shape)]


def read_starts(
    start: Any, starts: Any, names: Any, chains: int
) -> tuple[ParameterLayout, list[Floats]]:
    layout = ParameterLayout(start, names)
    if starts is not None and (not hasattr(starts, "__len__") or len(starts) != chains):
        raise InputError(f"starts must hold a point like start for each of the {chains} chains.")
    chain_starts = [start] * chains if starts is None else starts
    return layout, [layout.flat(chain_start, "a start") for chain_start in chain_starts]


def generators(settings: Settings) -> list[np.random.Generator]:
    return np.random.default_rng(settings.seed).spawn(settings.chains)


def run(
    title: str,
    target: object,
    kernel: "_core.Kernel",
    layout: ParameterLayout,
    points: list[Floats],
    settings: Settings,
    progress: bool | str,
) -> Chains:
    total = settings.chains * settings.draws
    check_progress(progress)
    require_memory(
        32.0 * total * len(layout.names), f"{total:,} draws", "Keep fewer, and raise thin."
    )

    def sample(run: Settings, _: int, report: Progress) -> tuple[list[Any], BaseException | None]:
        return _core.sample_custom(
            target, kernel, [point.tolist() for point in points], run, report
        )

    def pool(made: list[tuple[Floats, Floats]]) -> Chains | None:
        values, acceptance = zip(*made, strict=True)
        if len(values[0]) == 0:
            return None
        draws = np.array(values).reshape(len(made), -1, len(layout.names))
        moves = layout.names if isinstance(kernel, _core.Kernel.Coordinates) else ["all"]
        rates = dict(zip(moves, np.mean(acceptance, axis=0).tolist(), strict=True))
        arrays = dict(zip(layout.names, np.moveaxis(draws, 2, 0).copy(), strict=True))
        is_gibbs = isinstance(kernel, _core.Kernel.Gibbs)
        return Chains(arrays, title, {} if is_gibbs else rates, settings.seed)

    return run_chains(sample, pool, settings, progress)
