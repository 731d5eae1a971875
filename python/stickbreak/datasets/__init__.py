"""Public data sets, with their credits, and one simulated cohort."""

from importlib import resources
from typing import NamedTuple

import pandas as pd

from stickbreak._base.checks import choice
from stickbreak._base.keywords import names_its_keywords

__all__ = ["describe", "load", "names"]


class _Entry(NamedTuple):
    """What a data set holds. Unless it is simulated, whose work it is and where we took it from."""

    content: str
    source: str = ""
    r_package: str = ""


_CATALOGUE = {
    "admissions": _Entry(
        "Graduate admissions at Berkeley",
        "Bickel, Hammel and O'Connell, 1975",
        "datasets",
    ),
    "arrests": _Entry("Arrests per 100,000 residents of each US state", "McNeil, 1977", "datasets"),
    "bcg": _Entry("13 trials of the BCG vaccine", "Colditz and others, 1994", "metadat"),
    "betablocker": _Entry(
        "22 trials of beta blockers after a heart attack",
        "Yusuf and others, 1985",
        "flexmix",
    ),
    "birthweight": _Entry(
        "Birth weights and the mothers' risk factors",
        "Hosmer and Lemeshow, 1989",
        "MASS",
    ),
    "catheters": _Entry(
        "18 catheter trials, many without events",
        "Niel-Weise, Stijnen and van den Broek, 2007",
        "metadat",
    ),
    "cbpp": _Entry(
        "Cases of a cattle disease by herd and period", "Lesnoff and others, 2004", "lme4"
    ),
    "chickweight": _Entry(
        "Weights of 50 growing chicks on four diets",
        "Crowder and Hand, 1990",
        "datasets",
    ),
    "cohort": _Entry("Body mass index of 2,043 children up to age five"),
    "cohort_truth": _Entry("The true group and effects of each child in 'cohort'"),
    "epilepsy": _Entry(
        "Repeated counts of seizures in a drug trial", "Thall and Vail, 1990", "MASS"
    ),
    "faithful": _Entry(
        "Eruptions of the Old Faithful geyser",
        "Azzalini and Bowman, 1990; Härdle, 1991",
        "datasets",
    ),
    "galaxies": _Entry(
        "Velocities of galaxies, in 1,000 km/s",
        "Postman, Huchra and Geller, 1986; Roeder, 1990",
        "MASS",
    ),
    "gapminder": _Entry(
        "Life expectancy in 142 countries from 1952 to 2007",
        "Gapminder Foundation, CC BY; excerpt by Jennifer Bryan",
        "gapminder",
    ),
    "housing": _Entry("Satisfaction of tenants in Copenhagen", "Madsen, 1976", "MASS"),
    "insurance": _Entry(
        "Claims on motor insurance policies", "Baxter, Coutts and Ross, 1980", "MASS"
    ),
    "iris": _Entry(
        "Measurements of three species of iris", "Anderson, 1935; Fisher, 1936", "datasets"
    ),
    "pbc": _Entry(
        "Liver markers of 312 patients, visit by visit",
        "Mayo Clinic trial; Murtaugh and others, 1994",
        "survival",
    ),
    "pbc_survival": _Entry(
        "Years of follow-up until death, a transplant or censoring, of the patients in 'pbc'",
        "Mayo Clinic trial; Murtaugh and others, 1994",
        "survival",
    ),
    "schools": _Entry(
        "Yearly maths scores of children within schools",
        "US Sustaining Effects study",
        "mlmRev",
    ),
    "sleepstudy": _Entry(
        "Reaction times over days of short sleep", "Belenky and others, 2003", "lme4"
    ),
    "titanic": _Entry("Survival on the Titanic by class, sex and age", "Dawson, 1995", "datasets"),
    "toenail": _Entry(
        "Severe toenail infection, visit by visit", "De Backer and others, 1998", "HSAUR3"
    ),
    "trees": _Entry(
        "Girth, height and timber volume of trees",
        "Ryan, Joiner and Ryan, 1976",
        "datasets",
    ),
}


def names() -> list[str]:
    """The names that ``load`` takes.

    Returns
    -------
    list of str

    Examples
    --------
    >>> import stickbreak as sb
    >>> "sleepstudy" in sb.datasets.names()
    True
    """
    return list(_CATALOGUE)


@names_its_keywords
def load(name: str) -> pd.DataFrame:
    """A fresh copy of a data set.

    Parameters
    ----------
    name : str
        One of ``names``.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.datasets.load("sleepstudy").shape
    (180, 3)
    """
    path = resources.files(__name__) / f"{choice('name', name, _CATALOGUE)}.csv"
    with path.open("rb") as file:
        return pd.read_csv(file)


@names_its_keywords
def describe(name: str) -> str:
    """What a data set holds, and whom to credit.

    Parameters
    ----------
    name : str
        One of ``names``.

    Returns
    -------
    str

    Examples
    --------
    >>> import stickbreak as sb
    >>> print(sb.datasets.describe("sleepstudy"))
    Reaction times over days of short sleep.
    180 rows: subject, day, reaction.
    Source: Belenky and others, 2003. Taken from the R package lme4, with columns renamed.
    """
    data = load(name)
    entry = _CATALOGUE[name]
    if entry.source:
        credit = (
            f"Source: {entry.source}. Taken from the R package {entry.r_package}, with columns "
            "renamed."
        )
    else:
        credit = "Simulated from the model that stickbreak.simulate.growth_cohort describes."
    return f"{entry.content}.\n{len(data):,} rows: {', '.join(data.columns)}.\n{credit}"
