"""The families that ``bayes`` takes. A new one needs its own file, and a line here."""

from dataclasses import replace
from typing import Any

from stickbreak._base.checks import choice, listed
from stickbreak._base.exceptions import InputError
from stickbreak._files import Record, register
from stickbreak._likelihood.families import LINKS
from stickbreak._mixed.model.families import (
    binomial,
    gamma,
    gaussian,
    negative_binomial,
    ordinal,
    poisson,
    student,
    zero_inflated_negative_binomial,
    zero_inflated_poisson,
)
from stickbreak._mixed.model.families.response_family import ResponseFamily

_TABLE: tuple[type[ResponseFamily], ...] = (
    gaussian.Gaussian,
    student.Student,
    binomial.Binomial,
    poisson.Poisson,
    negative_binomial.NegativeBinomial,
    gamma.GammaFamily,
    ordinal.Ordinal,
    zero_inflated_poisson.ZeroInflatedPoisson,
    zero_inflated_negative_binomial.ZeroInflatedNegativeBinomial,
)
FAMILIES = {family.name: family for family in _TABLE}


def family_named(name: object, link: object = None) -> ResponseFamily:
    """From the user's ``family=`` and ``link=``."""
    for family in FAMILIES.values():
        if isinstance(name, str) and name.lower() in family.other_names:
            raise InputError(f"family cannot be {name!r}. Here that is {family.name!r}.")
    family = FAMILIES[choice("family", name, list(FAMILIES))]
    if link is None:
        return family.with_link(family.links[0])
    if isinstance(link, str) and link in LINKS and link not in family.links:
        raise InputError(
            f"link of {name!r} cannot be {link!r} in bayes(), which takes {listed(family.links)}: "
            "its normal priors and effects need a link that allows every value of the linear "
            "predictor."
        )
    return family.with_link(choice(f"link of {name!r}", link, family.links))


def _loaded(name: str, link: str, **fields: Any) -> ResponseFamily:
    return replace(family_named(name, link), **fields)


# All families share one record, so that a new one leaves the file format as it is.
_SAVED_FIELDS = ("name", "link", "trials", "proportions", "scale", "links_zeros")
register(ResponseFamily, Record("bayes.family", {name: name for name in _SAVED_FIELDS}, _loaded))
