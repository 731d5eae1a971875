"""Dates that stand where numbers are needed, and the code that makes elapsed time of them."""

import re
import warnings
from typing import Any

import pandas as pd
from pandas.tseries.api import guess_datetime_format

DATE = re.compile(r"\s*(\d{4}-\d\d?-\d\d?|\d\d?[./-]\d\d?[./-]\d{4}|\d\d?/\d\d?/\d\d)([ T].*)?")
_QUARTER = re.compile(r"\d{4}[- ]?Q[1-4]|Q[1-4][- /]?\d{4}")
_WEEK = re.compile(r"\d{4}-W\d\d")
_CLOCK = re.compile(r" \d\d?:\d\d.*")
# pandas guesses no year of two digits, and hardly a date without a day or without separators. A
# slash stands for any separator.
_NOT_GUESSED = (
    *("%d/%m/%y", "%m/%d/%y", "%d/%b/%y", "%d/%B/%y", "%b/%y", "%B/%y"),
    *("%m/%Y", "%b/%Y", "%B/%Y", "%Y/%m", "%Y/%b", "%Y/%B"),
    *("%b%d%Y", "%Y%b%d", "%d%b%Y:%H:%M:%S"),
)
# So many texts tell whether a column holds dates.
_TEXTS_TRIED = 2000
# Formats are guessed from so many texts, since one may mislead: "May" is short and long.
_TEXTS_GUESSED = 5
# A format that gives a year outside these has read something else.
_PLAUSIBLE_YEARS = (1800, 2200)


def cure_if_dates(column: "pd.Series[Any]", texts: list[str]) -> str | None:
    """How to turn a column into days, if it holds dates. ``texts`` has its distinct values."""
    access = f"data[{column.name!r}]"
    if isinstance(column.dtype, pd.PeriodDtype):
        return cure_of_dates(f"{access}.dt.to_timestamp()")
    if column.dtype.kind == "M":
        return cure_of_dates(access)
    if not texts:
        return None
    if all(map(_QUARTER.fullmatch, texts)):
        quarters = f"{access}.str.replace(r'(Q.)?\\W?(\\d{{4}})\\W?', r'\\2\\1', regex=True)"
        return cure_of_dates(
            f"pd.Series(pd.PeriodIndex({quarters}, freq='Q').to_timestamp(), data.index)"
        )
    if all(map(_WEEK.fullmatch, texts)):
        return cure_of_dates(f"pd.to_datetime({access} + '-1', format='%G-W%V-%u')")
    days = [_CLOCK.sub("", text) for text in _with_digits(texts[:_TEXTS_TRIED])]
    return _cure_of_text(access, texts) if DATE.fullmatch(texts[0]) or _formats(days) else None


def cure_of_dates(timestamps: str) -> str:
    """Given the code that makes them timestamps."""
    return f"Make elapsed time first: t = {timestamps}; data['days'] = (t - t.min()).dt.days."


def _cure_of_text(access: str, texts: list[str]) -> str:
    """Code only for a format that reads every date: format='mixed' swaps some days and months."""
    dated = _with_digits(texts)
    formats = _formats(dated)
    if not formats:
        return (
            "Make elapsed time first. Correct any that are no dates or are spelled unlike the "
            "others, convert them with pd.to_datetime and their format=, and subtract the earliest."
        )
    options = f"format={formats[0]!r}"
    if "%z" in formats[0]:
        options += ", utc=True"
    if len(dated) < len(texts):
        options += ", errors='coerce'"
    cure = cure_of_dates(f"pd.to_datetime({access}, {options})")
    if [each[:2] for each in formats[:2]] == ["%d", "%m"]:
        cure += f" If the month comes first, use format={formats[1]!r}."
    if "%y" in formats[0]:
        cure += " Years of two digits are read as 1969 to 2068."
    return cure


def _with_digits(texts: list[str]) -> list[str]:
    """If most are, since a few others may stand for a missing date."""
    dated = [text for text in texts if re.search(r"\d", text)]
    return dated if 2 * len(dated) > len(texts) else []


def _formats(texts: list[str]) -> list[str]:
    """Those that read every text, with the day before the month first."""
    if not texts or texts[0].strip().isdigit() or len(texts[0]) < len("1/2020"):
        return []
    separator = re.search(r"[-/. ]|$", texts[0])
    assert separator is not None
    others = [each.replace("/", separator[0]) for each in _NOT_GUESSED]
    candidates = dict.fromkeys(_guesses(texts[:: len(texts) // _TEXTS_GUESSED + 1]) + others)
    return [candidate for candidate in candidates if _reads(texts, candidate)]


def _guesses(texts: list[str]) -> list[str]:
    with warnings.catch_warnings():
        # pandas warns where it overrules dayfirst. It knows "Jan", and not "JAN".
        warnings.simplefilter("ignore", UserWarning)
        guesses = [
            guess_datetime_format(text.title(), dayfirst=dayfirst)
            for dayfirst in (True, False)
            for text in texts
        ]
    # With dayfirst, it would read 2020-01-02 as the first of February.
    return [guess for guess in guesses if guess and not re.match(r"%Y\W?%d", guess)]


def _reads(texts: list[str], date_format: str) -> bool:
    try:
        dates = pd.to_datetime(texts, format=date_format, utc=True)
    except (ValueError, re.error):
        return False
    return bool(pd.Series(dates.year).between(*_PLAUSIBLE_YEARS).all())
