"""Writing a file, only ever over an earlier one of its kind, which a failure leaves whole."""

import os
import secrets
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError


def checked_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {quoted(path)}.")
    return Path(path).expanduser()


@contextmanager
def replacing(path: Path, kind: str, is_of_kind: Callable[[BinaryIO], bool]) -> Iterator[BinaryIO]:
    """``kind`` names what is written, such as "report"."""
    target = Path(os.path.realpath(path))
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"cannot save to {str(path)!r}: name a file in a folder that exists.")
    if path.exists():
        _require_replaceable(path, kind, is_of_kind)
    draft = target.with_name(f".{secrets.token_hex(8)}.saving")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _require_replaceable(path: Path, kind: str, is_of_kind: Callable[[BinaryIO], bool]) -> None:
    status = path.stat()
    refusal = f"cannot save to {str(path)!r}"
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{refusal}: it is a pipe, a socket or a device. Name an ordinary file.")
    # An administrator has access to any file, so the mode counts too.
    if not (status.st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise InputError(f"{refusal}: the file is read-only. Choose another name.")
    with path.open("rb") as file:
        # An empty file, as tempfile makes them, has nothing to lose.
        if status.st_size > 0 and not is_of_kind(file):
            raise InputError(
                f"{refusal}: the file holds something other than a {kind} of stickbreak, which "
                "would be lost. Choose another name, or delete the file first."
            )
