"""Phrases that several signs share."""

from stickbreak._base.checks import listed


def columns_are(names: list[str]) -> str:
    return f"column {names[0]!r} is" if len(names) == 1 else f"the columns {listed(names)} are"


def making_missing(names: list[str], values: str) -> str:
    """The advice, which holds for a frame from any kind of file."""
    access = f"data[{names[0]!r}]" if len(names) == 1 else f"data[{names!r}]"
    return f"set {access} = {access}.mask({access}.isin([{values}]))"
