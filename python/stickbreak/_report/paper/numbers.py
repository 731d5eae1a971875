"""Estimates and p-values as a journal prints them."""

import pandas as pd

from stickbreak._base.labels import label, level_name
from stickbreak._base.printing import in_words, ratio_with_interval, with_interval

# By the kind of interval.
_ABBREVIATIONS = {"credible": "CrI", "confidence": "CI"}


def interval_name(kind: str) -> str:
    return f"95% {_ABBREVIATIONS[kind]}"


def estimate_cells(table: pd.DataFrame, *, as_ratios: bool = False) -> list[str]:
    """Of its ``estimate, lower, upper``, which for ratios are their logarithms."""
    values = table[["estimate", "lower", "upper"]]
    return ratio_with_interval(values) if as_ratios else with_interval(values)


def in_prose(cell: str, kind: str) -> str:
    """From "1.2 (0.9, 1.5)" to "1.2 (95% CI 0.9 to 1.5)"."""
    return cell.replace("(", f"({interval_name(kind)} ").replace(", ", " to ")


def as_aside(measure: str, cell: str, kind: str) -> str:
    """Likewise to "odds ratio 1.2, 95% CI 0.9 to 1.5"."""
    return f"{measure} {in_prose(cell, kind).replace(' (', ', ').removesuffix(')')}"


def is_clear(table: pd.DataFrame) -> "pd.Series[bool]":
    return (table["lower"] > 0) | (table["upper"] < 0)


def p_cell(p: float) -> str:
    if p < 0.001:
        return "<0.001"
    return f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_in_prose(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p_cell(p)}"


def reference_note(references: dict[str, object] | dict[str, str]) -> str:
    levels = [f"{level_name(name, level)} for {label(name)}" for name, level in references.items()]
    if not levels:
        return ""
    return f"The reference {'level is' if len(levels) == 1 else 'levels are'} {in_words(levels)}."
