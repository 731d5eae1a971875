"""Text that was meant as numbers or dates: what gives it away, and the cure for each cause."""

import itertools
import re
from datetime import datetime
from typing import Any

import pandas as pd

from stickbreak._base.checks import is_number, listed, quoted
from stickbreak._base.exceptions import InputError, NotNumbersError
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.studies.visit_labels import times_of_labels

MISSING_CODES = frozenset({"na", "n/a", "#n/a", "nan", "null", ".", "?", "<na>"})
_NUMBER = re.compile(r"\s*[<>≤≥$€£(]?=?\s*[-+−]?[.,]?\d[\d\s.,']*([eE][-+]?\d+)?\s*[%€)]?\s*")
_BEYOND = re.compile(r"\s*[<>≤≥]=?\s*-?\.?\d[\d.]*\s*")
_UNDETECTED = re.compile(
    r"\s*([<>≤≥]=?\s*[a-z]+|b[lq][lqd]|bloq|bdl|[lu]?lo[dq]|n\.?d\.?|tnd|(un|non.?|not )detect\w*"
    r"|(below|above) .*)\s*",
    re.IGNORECASE,
)
_SPECIAL_MISSING = re.compile(r"\.?[a-zA-Z_]")
_BAND = re.compile(rf"{_BEYOND.pattern}|\s*\d+\s*(\+|[a-d]|([-–]|to)\s*\d+\+?|(or|and) [a-z]+)\s*")
_DATE = re.compile(r"\s*(\d{4}-\d\d?-\d\d?|\d\d?[./-]\d\d?[./-]\d{4}|\d\d?/\d\d?/\d\d)([ T].*)?")
# A space stands for any separator.
_DATE_ORDERS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y %m", "%m %Y"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%b %d, %Y", "%Y %b %d", "%b %Y", "%b %y", "%Y %b"),
)
_QUARTER = re.compile(r"\d{4}[- ]?Q[1-4]|Q[1-4][- /]?\d{4}")
_WEEK = re.compile(r"\d{4}-W\d\d")
_WRITTEN_OUT = ("%d%b%Y:%H:%M:%S", "%a, %d %b %Y", "%A, %B %d, %Y", "%A, %d %B %Y")
# A declared categorical with more number-like labels than this was most likely misread.
_FEW_LEVELS = 50
_FEW_BANDS = 12
_DATES_TRIED = 2000


def check_text_as_factor(column: "pd.Series[Any]") -> None:
    """Refuses doubtful text that is about to become a factor."""
    if column.dtype.kind != "O":
        return
    values = column.dropna().unique().tolist()
    texts = [text for text in map(str, values) if text.strip().lower() not in MISSING_CODES]
    as_factor = f"For a factor, write C({spelled(str(column.name))})."
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    numbers = sum(bool(_NUMBER.fullmatch(text) or _DATE.fullmatch(text)) for text in texts)
    if declared and (len(values) <= _FEW_LEVELS or not any(isinstance(v, str) for v in values)):
        _refuse_value_labels(column.name, values, as_factor)
    elif _are_bands(texts):
        return
    elif 2 * numbers > len(texts):
        raise InputError(f"{not_numbers(column)} {as_factor}")
    elif cure := _elapsed_time(column, texts):
        raise InputError(
            f"column {column.name!r} holds dates such as {texts[0]!r}. {cure} {as_factor}"
        )


def _are_bands(texts: list[str]) -> bool:
    """Such as 0, 1, 2 and 3+."""
    rest = [text for text in texts if not _BAND.fullmatch(text)]
    are_whole = all(text.strip().isdigit() or not _NUMBER.fullmatch(text) for text in rest)
    are_whole |= len(texts) <= _FEW_BANDS // 2
    are_months = all(re.fullmatch(r"\d{4}-(0\d|1[012])", text) for text in texts)
    return len(rest) < len(texts) <= _FEW_BANDS and are_whole and not are_months


def _refuse_value_labels(name: object, values: list[Any], as_factor: str) -> None:
    labels = [value for value in values if isinstance(value, str) and not _parses(value)]
    count = len(values) - len(labels)
    is_mixed = any(map(is_number, values)) or count > max(len(labels), 8)
    if labels and is_mixed and not any(map(_BAND.fullmatch, labels)):
        raise InputError(
            f"column {name!r} has numbers beside the labels {listed(labels)}, and each would be a "
            f"level of its own. {_cure_of_labels(name)} {as_factor}"
        )


def _cure_of_labels(name: object) -> str:
    """For a column that a statistical package has labelled in part."""
    return (
        f"If the labels mark missing values, convert it with pd.to_numeric(data[{name!r}]"
        ".astype(object), errors='coerce'); to get their codes, read the file with "
        "convert_categoricals=False."
    )


def columns_are(names: list[str]) -> str:
    return f"column {names[0]!r} is" if len(names) == 1 else f"the columns {listed(names)} are"


def making_missing(names: list[str], values: str) -> str:
    """The advice, which holds for a frame from any kind of file."""
    access = f"data[{names[0]!r}]" if len(names) == 1 else f"data[{names!r}]"
    return f"set {access} = {access}.mask({access}.isin([{values}]))"


def not_numbers(column: "pd.Series[Any]") -> InputError:
    texts = [str(value) for value in column.dropna().unique()] or ["nan"]
    subject, access = f"column {column.name!r} holds", f"data[{column.name!r}]"
    if column.dtype.kind == "c":
        return InputError(f"{subject} complex numbers. Use their real part or their size.")
    odd = [text for text in texts if not _parses(text)]
    stray = [text for text in odd if not _NUMBER.fullmatch(text)]
    if odd and (cure := _elapsed_time(column, texts)):
        return InputError(f"{subject} dates such as {texts[0]!r}. {cure}")
    if not odd:
        stored = "categories" if isinstance(column.dtype, pd.CategoricalDtype) else "text"
        return InputError(
            f"{subject} numbers stored as {stored}, such as {texts[0]!r}. "
            f"Convert it with pd.to_numeric({access}.astype(object), errors='coerce')."
        )
    if len(stray) < len(texts) and (undetected := list(filter(_UNDETECTED.fullmatch, stray))):
        cure = _cure_of_undetected(access, undetected[0])
        return InputError(f"{subject} text such as {undetected[0]!r}. {cure}")
    if len(stray) > 1 and (times := times_of_labels(texts)):
        return NotNumbersError(
            f"{subject} labels such as {quoted(stray[0])}, where numbers are needed. If they are "
            f"times, use {access}.astype(str).map({times}).astype(float)."
        )
    if len(stray) == len(texts):
        return NotNumbersError(
            f"{subject} text such as {quoted(stray[0])}, where numbers are needed."
        )
    if stray:
        # SAS and Stata have missing values of their own, such as .a, which pyreadstat makes 'a'.
        are_special = all(_SPECIAL_MISSING.fullmatch(text) for text in stray)
        if are_special or isinstance(column.dtype, pd.CategoricalDtype):
            cure = _cure_of_labels(column.name)
        else:
            cure = _cure_of_strays(str(column.name), stray, stray[0] == texts[0])
        return InputError(f"{subject} numbers, but also text such as {quoted(stray[0])}. {cure}")
    return InputError(f"{subject} text such as {odd[0]!r}. {_cure_of_signs(access, odd[0])}")


def _cure_of_undetected(access: str, text: str) -> str:
    is_high = re.match(r"\s*([>≥]|above|ulo)", text, re.IGNORECASE) is not None
    limits = "(None, limit)" if is_high else "(limit, None)"
    return (
        "Those values lie beyond a limit of detection, and leaving them out would bias the fit. "
        f"Put them at that limit, with pd.to_numeric({access}.astype(object).replace({text!r}, "
        f"limit)). With limits={limits}, trajectories() and bayes() take them as censored there."
    )


def _cure_of_strays(name: str, stray: list[str], is_first: bool) -> str:
    if stray == [name]:
        return f"The header stands among the rows: keep data[data[{name!r}] != {name!r}]."
    cure = (
        f"If that marks a missing value, read the file with na_values=[{listed(stray[:20], 20)}]."
    )
    if is_first and stray[0].strip().lower() not in MISSING_CODES and stray[0][0] != "#":
        return (
            "If the first row gives the units, read the file with skiprows=[1]; if it gives the "
            f"names, under a title, with skiprows=1. {cure}"
        )
    return cure


def _cure_of_signs(access: str, text: str) -> str:
    if _BEYOND.fullmatch(text):
        return (
            "That looks like a detection limit. "
            rf"pd.to_numeric({access}.str.lstrip('<>\u2264\u2265= ')) puts "
            "such values at their limit, and bayes() takes them as censored there with limits=."
        )
    if re.fullmatch(r"\s*-?\d*,\d+\s*", text):
        grouped = " If commas group thousands, read it with thousands=','."
        cure = "If the file uses decimal commas, read it with decimal=','."
        return cure + grouped * bool(re.search(r",\d{3}\s*$", text))
    mark = re.search(r"\d([\s',.])\d{3}(?=[\s',.]|$)", text)
    if mark and re.fullmatch(r"[-+\d\s',.]+", text):
        comma = " and decimal=','" * (mark[1] != "," and "," in text)
        return f"If the file groups thousands, read it with thousands={mark[1]!r}{comma}."
    if "−" in text:
        cure = rf"pd.to_numeric({access}.str.replace('\u2212', '-'))"
        return f"That minus is a typesetter's: use {cure}."
    return "Remove the signs and units, then convert it with pd.to_numeric."


def _elapsed_time(column: "pd.Series[Any]", texts: list[str]) -> str | None:
    """How to turn a column into days, if it holds dates."""
    access, doubt = f"data[{column.name!r}]", ""
    if isinstance(column.dtype, pd.PeriodDtype):
        dates = f"{access}.dt.to_timestamp()"
    elif column.dtype.kind == "M":
        dates = access
    elif texts and all(map(_QUARTER.fullmatch, texts)):
        quarters = f"{access}.str.replace(r'(Q.)?\\W?(\\d{{4}})\\W?', r'\\2\\1', regex=True)"
        dates = f"pd.Series(pd.PeriodIndex({quarters}, freq='Q').to_timestamp(), data.index)"
    elif texts and all(map(_WEEK.fullmatch, texts)):
        dates = f"pd.to_datetime({access} + '-1', format='%G-W%V-%u')"
    elif formats := _date_formats(_with_digits(texts)[:_DATES_TRIED]):
        coerce = ", errors='coerce'" * any(not re.search(r"\d", text) for text in texts)
        dates = f"pd.to_datetime({access}, format={formats[0]!r}{coerce})"
        if formats[1:] and formats[0][:2] + formats[1][:2] == "%d%m":
            doubt = f" If the month comes first, use format={formats[1]!r}."
    elif texts and _DATE.fullmatch(texts[0]):
        dates = f"pd.to_datetime({access}, format='mixed', dayfirst=False, errors='coerce')"
        doubt = " If the day comes first, use dayfirst=True."
    else:
        return None
    return cure_of_dates(dates) + doubt


def cure_of_dates(dates: str) -> str:
    """Given the code that makes them timestamps."""
    return f"Make elapsed time first: t = {dates}; data['days'] = (t - t.min()).dt.days."


def _with_digits(texts: list[str]) -> list[str]:
    """If most are, since a few others may stand for a missing date."""
    found = [text for text in texts[: 2 * _DATES_TRIED] if re.search(r"\d", text)]
    return found if 2 * len(found) > min(len(texts), 2 * _DATES_TRIED) else []


def _date_formats(texts: list[str]) -> list[str]:
    """Those that read every text."""
    if not texts or texts[0].isdigit() or len(texts[0]) < len("1/2020"):
        return []
    shape = re.fullmatch(r"[^\W_]*([-/. ]?).*?( \d\d?:\d\d(:\d\d)?)?", texts[0], re.DOTALL)
    assert shape is not None
    clock = "" if shape[2] is None else " %H:%M" + ":%S" * (shape[3] is not None)
    candidates = dict.fromkeys(
        order.replace(" ", shape[1]).replace("%b", month) + clock
        for order, month in itertools.product(_DATE_ORDERS, ("%b", "%B"))
        if shape[1] or "%b" in order
    )
    tried = [*candidates, *_WRITTEN_OUT]
    return [found for found in tried if _reads(texts, found)]


def _reads(texts: list[str], date_format: str) -> bool:
    try:
        years = [datetime.strptime(text, date_format).year for text in texts]
    except ValueError:
        return False
    return min(years) >= 1800 and max(years) <= 2200


def _parses(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
