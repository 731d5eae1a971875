"""Saved results: one zip of JSON and arrays, for every kind of result."""

import os
from typing import Any

from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._files import archive, format_1, format_2, format_3
from stickbreak._files.encoding import Encoder, decode
from stickbreak._files.records import UNSAVED, Record, register, saved
from stickbreak._files.sizes import check_sizes
from stickbreak._files.writing import checked_path

__all__ = ["UNSAVED", "Record", "load", "register", "save", "saved"]

# From each older format to the next. A migration may add to the arrays.
_MIGRATIONS = {1: format_1.migrate, 2: format_2.migrate, 3: format_3.migrate}


def save(result: object, path: object) -> None:
    encoder = Encoder()
    archive.write(checked_path(path), encoder.encode(result), encoder.arrays)


@names_its_keywords
def load(path: str | os.PathLike[str]) -> Any:
    """The result that ``save(path)`` wrote. Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    object
        A result of the type that was saved.

    Raises
    ------
    InputError
        If the file is cut short, altered, from a newer release, or not one of ours.

    Examples
    --------
    >>> import pathlib, tempfile, stickbreak as sb
    >>> fit = sb.bayes("reaction ~ day", sb.datasets.load("sleepstudy"), seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "sleep.zip"))
    ...     sb.load(pathlib.Path(folder, "sleep.zip")).formula
    'reaction ~ day'
    """
    file = checked_path(path)
    version, tree, arrays = archive.read(file)
    try:
        check_sizes(tree, arrays)
        for older in range(version, archive.FORMAT):
            tree = _MIGRATIONS[older](tree, arrays)
        result = decode(tree, arrays)
        result._verify()
    except MemoryError as error:
        raise InputError(
            f"cannot load {str(file)!r}: it asks for more memory than there is, or was altered."
        ) from error
    except Exception as error:
        # Whatever breaks while a result is rebuilt, the cause is the file's content.
        raise archive.damaged(file, f"its content is not a valid result ({error})") from error
    return result
