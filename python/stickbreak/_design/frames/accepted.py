"""``as_is``: data that look like a mistake, and that the user vouches for."""

from dataclasses import dataclass
from typing import Any

from stickbreak._base.checks import is_number, quoted
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords


@dataclass(frozen=True)
class Acceptance:
    """What is not searched for mistakes: some columns or, if it ``is_whole``, anything."""

    columns: frozenset[str] = frozenset()
    is_whole: bool = False

    def __or__(self, other: "Acceptance") -> "Acceptance":
        return Acceptance(self.columns | other.columns, self.is_whole or other.is_whole)

    def __bool__(self) -> bool:
        return self.is_whole or bool(self.columns)

    def covers(self, column: str | None = None) -> bool:
        """A column, or else the table as a whole."""
        return self.is_whole or column in self.columns

    def on(self, data: Any) -> Any:
        """Carries it over to a table that was made from the accepted one."""
        data, own = unwrapped(data)
        both = self | own
        return AsIs(data, both) if both else data

    def code(self, variable: str) -> str:
        """The call that accepts the same."""
        names = [] if self.is_whole else map(repr, sorted(self.columns))
        return f"sb.as_is({', '.join([variable, *names])})"


@dataclass(frozen=True, eq=False)
class AsIs:
    data: Any
    accepted: Acceptance

    def __repr__(self) -> str:
        return self.accepted.code(f"<{type(self.data).__name__}>")


def unwrapped(data: Any) -> tuple[Any, Acceptance]:
    return (data.data, data.accepted) if isinstance(data, AsIs) else (data, Acceptance())


def refusal(cause: str, argument: str, column: str | None = None) -> InputError:
    """``cause`` also says what to do if it is a mistake."""
    named = "" if column in (None, argument) else f", {column!r}"
    return InputError(f"{cause} If you mean it, pass sb.as_is({argument}{named}).")


@names_its_keywords
def as_is(data: Any, *columns: str) -> Any:
    """Vouch for data that would be refused as a likely mistake.

    Every function refuses data that bear the marks of a common accident, such as a code of 999, a
    value far from all others or a table appended to itself. If the data are right, pass them
    through this function. Nothing is copied or changed.

    Parameters
    ----------
    data : frame, Series, array or list
        Whatever the function takes, as its data or as its new rows.
    *columns : str
        The columns that are right as they stand. The others, and the table's rows, are still
        checked. Without any columns, nothing is checked.

    Returns
    -------
    object
        To pass in the place of ``data``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> births = sb.datasets.load("birthweight")
    >>> births.loc[0, "mother_weight"] = 999
    >>> sb.glm("weight ~ mother_weight", sb.as_is(births, "mother_weight")).n_obs
    189
    """
    for name in columns:
        if not (isinstance(name, str) or is_number(name)):
            raise InputError(
                f"as_is takes the names of columns one by one, as in sb.as_is(data, 'a', 'b'), not "
                f"{quoted(name)}."
            )
    return Acceptance(frozenset(map(str, columns)), is_whole=not columns).on(data)
