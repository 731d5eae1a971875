"""Wording that the prints and the report share."""

from stickbreak._base.checks import counted


def capitalised(phrase: str) -> str:
    """Unlike ``str.capitalize``, it keeps the capitals further on."""
    return phrase[0].upper() + phrase[1:]


def rows_used(n_used: int, n_dropped: int) -> str:
    rows = counted(n_used, "row")
    return f"{rows} ({n_dropped:,} left out)" if n_dropped else rows
