"""The words in which studies record that a subject has had no event."""

import re

from stickbreak._design.frames.spellings import folded

_FLAG_OF_CENSORING = re.compile(
    r"cnsr|cens|alive|living|survived|survivor|event.?free", re.IGNORECASE
)
_CENSORED = re.compile(
    r"(\d+\W+)?(0|false|n|no|none|(right.)?cens(or|ored)?|(still )?alive|living|surviv(ed|or)"
    r"|no .*|event.free|at risk|ongoing|healthy|well)"
)
_EVENT = re.compile(
    r"(\d+\W+)?(true|y|yes|events?|dead|died|deceased|.*death.*|relapsed?|recurr\w+|progress\w+"
    r"|fail\w+|dementia|transplant\w*)"
)


def is_named_for_censoring(column: str) -> bool:
    return _FLAG_OF_CENSORING.search(column) is not None


def means_censored(status: object) -> bool:
    return _CENSORED.fullmatch(folded(status)) is not None


def means_event(status: object) -> bool:
    return _EVENT.fullmatch(folded(status)) is not None and not means_censored(status)
