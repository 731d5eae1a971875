"""``loglinear``: one model for one table."""

from collections.abc import Sequence
from typing import Any

from stickbreak._base.keywords import names_its_keywords
from stickbreak._loglinear.estimation import estimate
from stickbreak._loglinear.hierarchy import factors_in
from stickbreak._loglinear.reading import TableRequest
from stickbreak._loglinear.result import LoglinearFit


@names_its_keywords
def loglinear(
    formula: str,
    data: Any,
    *,
    counts: str | None = None,
    names: Sequence[str] | None = None,
    sampling: str = "poisson",
    fixed: Any = None,
    structural_zeros: Any = None,
    add: float = 0,
    add_to: str = "all",
    missing: str = "drop",
) -> LoglinearFit:
    """Fit a hierarchical log-linear model, such as ``"a*b + b*c"``, to a table.

    Parameters
    ----------
    formula : str
        The model's highest terms.
    data : frame, Series or array
        A row per case or, with ``counts``, per cell; the table has the formula's factors, and an
        absent cell counts 0. A Series has counts by its index. An array has an axis per factor.
    counts : str, optional
        The column of counts, if the data have a row for each cell.
    names : list of str, optional
        Of an array's axes; by default ``a``, ``b``, ``c``, ...
    sampling : {"poisson", "multinomial", "product"}
        Whether the design fixed nothing, the total, or the margin of the factors in ``fixed``.
    fixed : str or list, optional
        The factors whose margin the design fixed.
    structural_zeros : list of dicts, or boolean array, optional
        Cells that cannot occur. ``{"class": "Crew", "age": "Child"}`` covers all such cells.
    add, add_to : float, {"all", "empty"}
        A constant to add to the possible cells.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.

    Returns
    -------
    LoglinearFit

    Examples
    --------
    >>> import stickbreak as sb
    >>> berkeley = sb.datasets.load("admissions")
    >>> fit = sb.loglinear("admit*dept + gender*dept", berkeley, counts="count")
    >>> fit.independence
    'Conditional independence of admit and gender, given dept.'
    """
    request = TableRequest(
        data=data,
        counts=counts,
        names=names,
        sampling=sampling,
        fixed=fixed,
        structural_zeros=structural_zeros,
        add=add,
        add_to=add_to,
        missing=missing,
    )
    table = request.read(factors_in(formula, request.available()))
    return LoglinearFit(table, estimate(table, table.model(formula)), None)._warned()
