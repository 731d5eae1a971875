"""What crosses into the core, in the sampler's coordinates. The bindings read these fields."""

from dataclasses import dataclass

from stickbreak._bayes.error_model import Structure
from stickbreak._posterior.process_spec import Urn
from stickbreak._posterior.variance_priors import Covariance, Variance
from stickbreak._process.laws import Sticks
from stickbreak._types import Floats, Labels
from stickbreak.priors import Gamma, Grid


@dataclass(frozen=True)
class Rows:
    response: Floats
    shared: Floats
    varying: Floats
    subjects: Labels
    # The measurements that the rows stand for, if they are condensed.
    count: int | None = None


@dataclass(frozen=True)
class Condensed:
    """Few rows ``[z w y]`` with the likelihood of ``count`` measurements."""

    table: Floats
    subjects: Labels
    n_effects: int
    count: int

    @property
    def rows(self) -> Rows:
        table, q = self.table, self.n_effects
        return Rows(table[:, -1], table[:, q:-1], table[:, :q], self.subjects, self.count)


@dataclass(frozen=True)
class Nesting:
    """Two terms by their places, and a direction in each that gives the same column."""

    coarse: int
    fine: int
    directions: tuple[list[float], list[float]]


@dataclass(frozen=True)
class Study:
    """The rows of a general model. ``varying`` and ``subjects`` have an entry for each term."""

    family: str
    link: str
    response: Floats
    weights: Floats
    trials: Floats
    offset: Floats
    shared: Floats
    varying: list[Floats]
    subjects: list[Labels]
    nestings: list[Nesting]
    structure: Structure | None


@dataclass(frozen=True)
class Ridge:
    start: int
    stop: int
    variance: Variance


@dataclass(frozen=True)
class Hierarchy:
    """``origin + loadings @ ω`` are normal around one mean, which is ``N(0, mean_variance)``."""

    origin: Floats
    loadings: Floats
    mean_variance: float
    variance: Variance


@dataclass(frozen=True)
class Mixture:
    base: Covariance
    process: Urn | Sticks
    concentration: float | Gamma | Grid


@dataclass(frozen=True)
class Specification:
    precision: Floats
    shift: Floats
    smooths: tuple[Ridge, ...]
    hierarchies: tuple[Hierarchy, ...]
    error: Variance
    within: Covariance | None
    mixture: Mixture | None
    # The covariances of the other group terms, the family's shape, and the range of ρ.
    others: tuple[Covariance, ...] = ()
    shape: float | Gamma | Grid = 1.0
    rho: tuple[float, float] = (0.0, 0.0)
