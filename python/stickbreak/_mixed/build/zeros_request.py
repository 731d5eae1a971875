"""``zero_inflation=``: what the probability of an extra zero depends on."""

from dataclasses import replace

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError
from stickbreak._mixed.model.families.response_family import ResponseFamily


def with_extra_zeros(family: ResponseFamily, asked: object) -> tuple[ResponseFamily, str | None]:
    """Also returns any formula that was asked for."""
    is_formula = isinstance(asked, str) and asked.lstrip().startswith("~")
    if not (is_formula or (isinstance(asked, str) and asked in ("shared", "linked"))):
        raise InputError(
            "zero_inflation must be 'shared', 'linked' or a formula such as '~ age', not "
            f"{quoted(asked)}."
        )
    if asked != "shared" and not family.has_extra_zeros:
        raise InputError(
            f"zero_inflation needs a family such as 'zero_inflated_poisson', not {family.name!r}."
        )
    return replace(family, links_zeros=asked == "linked"), str(asked) if is_formula else None
