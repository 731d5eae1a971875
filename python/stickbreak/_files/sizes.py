"""What a file's tree asks for, held to the sizes that its members declare."""

from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import NDArray

# So many entries cost next to nothing, whatever else a file holds.
_FEW = 10**6
_FEW_CLUSTERS = 1000


def check_sizes(tree: Any, arrays: Sequence[NDArray[Any]]) -> None:
    """Raises a ValueError if rebuilding the tree could take far more memory than the file holds.

    A range, an empty array, a count or a repeated reference is a few bytes that can stand for
    gigabytes.
    """
    held = _FEW + sum(array.size for array in arrays)
    uses = []
    ranged = 0
    for tag, content in _tagged(tree):
        if tag == "array" and isinstance(content, int):
            uses.append(content % max(len(arrays), 1))
        elif tag == "range" and isinstance(content, list):
            ranged += len(range(*content[:3]))
        elif tag != "dict" and isinstance(content, dict):
            _check_counts(content, arrays)
    if len(set(uses)) < len(uses):
        raise ValueError("it uses an array twice")
    longest = max((length for array in arrays for length in array.shape), default=0)
    if (asked := max(ranged, longest)) > held:
        raise ValueError(f"it asks for {asked:,} rows, which is more than it holds")


def _check_counts(fields: dict[str, Any], arrays: Sequence[NDArray[Any]]) -> None:
    """Of one record: its labels are fewer than its items, and its atoms each have a weight."""
    own = {
        name.lstrip("_"): arrays[field["array"]]
        for name, field in fields.items()
        if isinstance(field, dict) and "array" in field
    }
    if "labels" in own and own["labels"].max(initial=0) > own["labels"].size + _FEW_CLUSTERS:
        raise ValueError("it has more clusters than members")
    for name in own.keys() & {"n_atoms", "n_clusters"}:
        if "weights" in own and own[name].sum(dtype=float) > own["weights"].size:
            raise ValueError("it counts more clusters than it holds")


def _tagged(tree: Any) -> Iterator[tuple[str, Any]]:
    """Each ``{tag: content}``. The fields of a record may have any names, and are not tags."""
    if isinstance(tree, list):
        for item in tree:
            if isinstance(item, list | dict):
                yield from _tagged(item)
    elif isinstance(tree, dict):
        for tag, content in tree.items():
            yield tag, content
            yield from _tagged(list(content.values()) if isinstance(content, dict) else content)
