"""The processes that a mixture can draw its clusters from."""

from dataclasses import dataclass
from typing import Any

from stickbreak._base.checks import number, numbers_in, whole_number
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import methods_name_their_keywords
from stickbreak._base.values import Value
from stickbreak._files import saved

# Of a truncation, or of a finite mixture.
MAX_STICKS = 1000


@dataclass(frozen=True, repr=False, eq=False)
class Dirichlet(Value):
    """The Dirichlet process, whose sticks are ``Beta(1, α)``.

    The concentration α takes the prior ``"concentration"``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> round(sb.processes.n_clusters(100, sb.processes.Dirichlet(), concentration=2).mean, 1)
    8.4
    """


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class PitmanYor(Value):
    """The Pitman-Yor process, whose sticks are ``Beta(1 − d, α + hd)``.

    A fixed α may be anything above −d.

    Parameters
    ----------
    discount : float
        d, from 0 up to 1. There are more small clusters as it grows.

    Examples
    --------
    >>> import stickbreak as sb
    >>> round(sb.processes.n_clusters(100, sb.processes.PitmanYor(0.25)).mean, 1)
    10.0
    """

    discount: float

    def __post_init__(self) -> None:
        discount = number("PitmanYor's discount", self.discount)
        if not 0 <= discount < 1:
            raise InputError(
                f"PitmanYor's discount must be at least 0 and below 1, not {discount}."
            )
        self._set(discount=discount)


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class BetaTwoParameter(Value):
    """A stick-breaking process with sticks ``Beta(a, b)``.

    By default it is truncated where 1e-4 of the mass is left.

    Parameters
    ----------
    a, b : float
        The sticks' shapes.

    Examples
    --------
    >>> import stickbreak as sb
    >>> round(sb.processes.n_clusters(100, sb.processes.BetaTwoParameter(2, 2)).mean)
    6
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        self._set_positive("a", "b")


@methods_name_their_keywords
@saved("process.sticks", "a b")
@dataclass(frozen=True, repr=False, eq=False)
class Sticks(Value):
    """A process with sticks ``Beta(a[h], b[h])``, and by default one more that takes what they
    leave.

    Parameters
    ----------
    a, b : vector
        The shapes of each stick.

    Examples
    --------
    >>> import stickbreak as sb
    >>> len(sb.processes.stick_breaking(sb.processes.Sticks([1, 1], [2, 1]), seed=1).weights)
    3
    """

    a: Any
    b: Any

    def __post_init__(self) -> None:
        a = numbers_in("Sticks' a", self.a, positive=True)
        b = numbers_in("Sticks' b", self.b, positive=True)
        if a.ndim != 1 or a.shape != b.shape:
            raise InputError(
                f"Sticks needs two lists of equal length, but their shapes are {a.shape} and "
                f"{b.shape}. For one pair of numbers, use BetaTwoParameter(a, b)."
            )
        self._set(a=a, b=b)


@methods_name_their_keywords
@dataclass(frozen=True, repr=False, eq=False)
class Finite(Value):
    """A fixed number of clusters with Dirichlet weights: the usual latent class model.

    Parameters
    ----------
    k : int
        The number of clusters. One that the data do not need stays nearly empty.
    concentration : float
        Each weight's parameter in the Dirichlet prior. The default makes all shares equally likely,
        and a larger value favours clusters of equal size.

    Examples
    --------
    >>> import stickbreak as sb
    >>> data = sb.datasets.load("cohort").query("child < 300")
    >>> formula = "bmi ~ s(age) + dpm(1 + age | child)"
    >>> fit = sb.bayes(formula, data, process=sb.processes.Finite(3), seed=1)
    >>> fit.clusters().k
    3
    """

    k: int
    concentration: float = 1.0

    def __post_init__(self) -> None:
        self._set(k=whole_number("Finite's k", self.k, 1, MAX_STICKS))
        self._set_positive("concentration")


Process = Dirichlet | PitmanYor | BetaTwoParameter | Sticks | Finite
