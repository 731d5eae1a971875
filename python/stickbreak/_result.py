"""What every result can do: print itself with its warnings, and be saved."""

import os

from stickbreak import _files
from stickbreak._base.keywords import methods_name_their_keywords
from stickbreak._base.lasting_warnings import HasWarnings
from stickbreak._base.printing import Block, Printable


class Result(HasWarnings, Printable):
    def __init_subclass__(cls) -> None:
        methods_name_their_keywords(cls)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result to one file, which ``stickbreak.load`` reads.

        A fit's file holds the columns of the data that it used.

        Parameters
        ----------
        path : str or path
            Where to write. Only an earlier saved result is replaced, and it stays whole if saving
            fails. Any other file there is refused.

        Examples
        --------
        >>> import stickbreak as sb
        >>> import pathlib, tempfile
        >>> fit = sb.glm("reaction ~ day", sb.datasets.load("sleepstudy"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(pathlib.Path(folder, "fit.zip"))
        """
        _files.save(self, path)

    def _printed_blocks(self) -> list[Block]:
        blocks = self._blocks()
        said = "\n".join(block for block in blocks if isinstance(block, str))
        return [*blocks, *self._warning_lines(said)]

    def _verify(self) -> None:
        """Raises if a loaded result does not hold together."""
        self._blocks()
