"""The zip: written atomically, and read only as far as its own declarations allow."""

import hashlib
import io
import json
import math
import re
import tokenize
import zipfile
import zlib
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from stickbreak._base.checks import require_memory
from stickbreak._base.exceptions import InputError
from stickbreak._files.writing import replacing

FORMAT = 4
_INDEX = "stickbreak.json"
_CHECKSUM = "sha256.txt"
_MEMBER = re.compile(rf"{re.escape(_INDEX)}|{re.escape(_CHECKSUM)}|arrays/\d+\.npy")
# In a zip, the first member's name starts at this byte.
_FIRST_NAME = 30
# Parsed and then decoded, JSON takes up to this many times the memory of its text.
_JSON_GROWTH = 50
_UNREADABLE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError),
    *(KeyError, TypeError, ValueError, RuntimeError, SyntaxError, tokenize.TokenError),
)


def _array_name(place: int) -> str:
    return f"arrays/{place}.npy"


def write(path: Path, tree: Any, arrays: Sequence[NDArray[Any]]) -> None:
    with replacing(path, "saved result", _is_saved_result) as file:
        _fill(file, tree, arrays)


def _is_saved_result(file: BinaryIO) -> bool:
    """Also one that is cut short, but not one to which a user has added files."""
    try:
        with zipfile.ZipFile(file) as zipped:
            names = zipped.namelist()
    except _UNREADABLE:
        file.seek(_FIRST_NAME)
        return file.read(len(_INDEX)) == _INDEX.encode()
    return _INDEX in names and all(map(_MEMBER.fullmatch, names))


def _fill(file: BinaryIO, tree: Any, arrays: Sequence[NDArray[Any]]) -> None:
    checksum = hashlib.sha256()
    release = metadata.version("stickbreak")
    index = {"format": FORMAT, "written_by": release, "arrays": len(arrays), "result": tree}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
        checksum.update(text := json.dumps(index, allow_nan=False).encode())
        zipped.writestr(_INDEX, text)
        for place, array in enumerate(arrays):
            np.save(buffer := io.BytesIO(), array, allow_pickle=False)
            checksum.update(content := buffer.getvalue())
            # Draws do not compress.
            method = zipfile.ZIP_STORED if array.dtype.kind == "f" else zipfile.ZIP_DEFLATED
            zipped.writestr(_array_name(place), content, method)
        zipped.writestr(_CHECKSUM, checksum.hexdigest())


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"cannot load {str(path)!r}: {cause}. Copy it again, or save it anew.")


def read(path: Path) -> tuple[int, Any, list[NDArray[Any]]]:
    """The format, the tree and its arrays."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise damaged(path, "it is empty, or not a file that stickbreak saved")
        try:
            with zipfile.ZipFile(file) as zipped:
                return _unpack(zipped, path)
        except InputError:
            raise
        except _UNREADABLE as error:
            raise damaged(path, f"it is cut short or altered ({error})") from error


def _unpack(zipped: zipfile.ZipFile, path: Path) -> tuple[int, Any, list[NDArray[Any]]]:
    if _INDEX not in zipped.namelist():
        raise damaged(path, "it is altered, or not a file that stickbreak saved")
    size = 2.0 * sum(member.file_size for member in zipped.infolist())
    size += _JSON_GROWTH * zipped.getinfo(_INDEX).file_size
    require_memory(size, f"loading {str(path)!r}", "Use a machine with more.")
    index = json.loads(text := _member(zipped, _INDEX))
    if index["format"] > FORMAT:
        raise InputError(
            f"{str(path)!r} has format {index['format']}, from a newer release of stickbreak. "
            f"This one reads up to format {FORMAT}: upgrade it."
        )
    checksum = hashlib.sha256(text)
    arrays = []
    for place in range(index["arrays"]):
        checksum.update(content := _member(zipped, _array_name(place)))
        arrays.append(_array(content))
    if _member(zipped, _CHECKSUM) != checksum.hexdigest().encode():
        raise damaged(path, "it was altered after it was saved")
    return index["format"], index["result"], arrays


def _member(zipped: zipfile.ZipFile, name: str) -> bytes:
    member = zipped.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed in another way")
    with zipped.open(member) as stream:
        # A read without a size would inflate a member that understates its own.
        return stream.read(member.file_size)


def _array(content: bytes) -> NDArray[Any]:
    stream = io.BytesIO(content)
    if npy.read_magic(stream) != (1, 0):
        raise ValueError("an array has an unknown layout")
    shape, _, dtype = npy.read_array_header_1_0(stream)
    size = math.prod(shape) * dtype.itemsize
    if dtype.kind not in "biufcmM" or size != len(content) - stream.tell():
        raise ValueError("an array is not what it declares")
    array = np.load(io.BytesIO(content), allow_pickle=False)
    return np.asarray(array, dtype=dtype.newbyteorder("="))
