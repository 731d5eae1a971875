"""Text for the user's screen that a report leaves out: the subjects' ids, and advice on calls."""

import re

# Control characters set the two wordings apart. A quoted id cannot hold any.
_BOTH = re.compile("\x02([^\x1f]*)\x1f([^\x03]*)\x03")


def identifying(with_names: str, anonymous: str = "") -> str:
    """For a warning or a print, which then shows the one wording or the other."""
    return f"\x02{with_names}\x1f{anonymous}\x03"


def on_screen(advice: str) -> str:
    return identifying(advice)


def with_ids(text: str) -> str:
    return _BOTH.sub(r"\1", text)


def without_ids(text: str) -> str:
    return _BOTH.sub(r"\2", text)
