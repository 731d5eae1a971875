"""Wording that the prints and the report share."""


def capitalised(phrase: str) -> str:
    """Unlike ``str.capitalize``, it keeps the capitals further on."""
    return phrase[0].upper() + phrase[1:]
