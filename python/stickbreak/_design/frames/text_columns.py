"""Text that was meant as numbers: what gives it away, and the cure for each cause."""

import re
from typing import Any

import pandas as pd

from stickbreak._base.checks import is_number, listed, quoted
from stickbreak._base.exceptions import InputError, NotNumbersError
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.frames.text_dates import DATE, cure_if_dates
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
# A declared categorical with more number-like labels than this was most likely misread.
_MAX_DECLARED_LEVELS = 50
# Bands such as "5-9" make a factor, if the column has no more levels than this.
_MAX_BANDS = 12
# More numbers than this, stored as text beside fewer labels, are no levels of a scale.
_MAX_NUMBERED_LEVELS = 8


def check_text_as_factor(column: "pd.Series[Any]") -> None:
    """Refuses numbers or dates, stored as text, that are about to become a factor."""
    if column.dtype.kind != "O":
        return
    values = column.dropna().unique().tolist()
    texts = [text for text in map(str, values) if text.strip().lower() not in MISSING_CODES]
    as_factor = f"For a factor, write C({spelled(str(column.name))})."
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    has_text = any(isinstance(value, str) for value in values)
    if is_declared and (len(values) <= _MAX_DECLARED_LEVELS or not has_text):
        _refuse_value_labels(column.name, values, as_factor)
        return
    if _are_bands(texts):
        return
    n_numbers = sum(bool(_NUMBER.fullmatch(text) or DATE.fullmatch(text)) for text in texts)
    if 2 * n_numbers > len(texts):
        raise InputError(f"{not_numbers(column)} {as_factor}")
    if cure := cure_if_dates(column, texts):
        raise InputError(
            f"column {column.name!r} holds dates such as {texts[0]!r}. {cure} {as_factor}"
        )


def _are_bands(texts: list[str]) -> bool:
    """Such as 0, 1, 2 and 3+."""
    rest = [text for text in texts if not _BAND.fullmatch(text)]
    are_whole = all(text.strip().isdigit() or not _NUMBER.fullmatch(text) for text in rest)
    are_whole |= len(texts) <= _MAX_BANDS // 2
    are_months = all(re.fullmatch(r"\d{4}-(0\d|1[012])", text) for text in texts)
    return len(rest) < len(texts) <= _MAX_BANDS and are_whole and not are_months


def _refuse_value_labels(name: object, values: list[Any], as_factor: str) -> None:
    labels = [value for value in values if isinstance(value, str) and not _parses(value)]
    count = len(values) - len(labels)
    is_mixed = any(map(is_number, values)) or count > max(len(labels), _MAX_NUMBERED_LEVELS)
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


def not_numbers(column: "pd.Series[Any]") -> InputError:
    texts = [str(value) for value in column.dropna().unique()] or ["nan"]
    subject = f"column {column.name!r} holds"
    access = f"data[{column.name!r}]"
    if column.dtype.kind == "c":
        return InputError(f"{subject} complex numbers. Use their real part or their size.")
    odd = [text for text in texts if not _parses(text)]
    stray = [text for text in odd if not _NUMBER.fullmatch(text)]
    if not odd:
        stored = "categories" if isinstance(column.dtype, pd.CategoricalDtype) else "text"
        return InputError(
            f"{subject} numbers stored as {stored}, such as {texts[0]!r}. "
            f"Convert it with pd.to_numeric({access}.astype(object), errors='coerce')."
        )
    if cure := cure_if_dates(column, texts):
        return InputError(f"{subject} dates such as {texts[0]!r}. {cure}")
    undetected = [text for text in stray if _UNDETECTED.fullmatch(text)]
    if undetected and len(stray) < len(texts):
        cure = _cure_of_undetected(access, undetected[0])
        return InputError(f"{subject} text such as {undetected[0]!r}. {cure}")
    times = times_of_labels(texts) if len(stray) > 1 else None
    if times:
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
        cure = "If the file uses decimal commas, read it with decimal=','."
        if re.search(r",\d{3}\s*$", text):
            cure += " If commas group thousands, read it with thousands=','."
        return cure
    mark = re.search(r"\d([\s',.])\d{3}(?=[\s',.]|$)", text)
    if mark and re.fullmatch(r"[-+\d\s',.]+", text):
        comma = " and decimal=','" if mark[1] != "," and "," in text else ""
        return f"If the file groups thousands, read it with thousands={mark[1]!r}{comma}."
    if "−" in text:
        cure = rf"pd.to_numeric({access}.str.replace('\u2212', '-'))"
        return f"That minus is a typesetter's: use {cure}."
    return "Remove the signs and units, then convert it with pd.to_numeric."


def _parses(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
