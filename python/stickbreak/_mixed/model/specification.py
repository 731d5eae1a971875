"""What crosses into the core, in the sampler's coordinates. The bindings read these fields."""

from dataclasses import dataclass, replace

from stickbreak._base.types import Floats, Labels
from stickbreak._files import saved
from stickbreak._mixed.model.error_model import Structure
from stickbreak._mixed.model.families.scale import Intervals
from stickbreak._posterior.variance_priors import Covariance, Variance
from stickbreak._process.laws import Sticks
from stickbreak._process.specification import Urn
from stickbreak.priors import Gamma, Grid


@dataclass(frozen=True)
class Rows:
    response: Floats
    shared: Floats
    varying: Floats
    subjects: Labels
    # The measurements that the rows stand for, if they are condensed.
    count: int | None = None
    # At least so many subjects are numbered. Some may have no rows.
    n_subjects: int = 0


@saved("bayes.condensed_rows", "table subjects n_effects count visits")
@dataclass(frozen=True)
class CondensedRows:
    """Few rows ``[z w y]`` with the likelihood of ``count`` measurements.

    Where each subject keeps its own residuals, ``visits`` counts its measurements.
    """

    table: Floats
    subjects: Labels
    n_effects: int
    count: int
    visits: Labels | None = None

    @property
    def rows(self) -> Rows:
        return Rows(
            response=self.table[:, -1],
            shared=self.table[:, self.n_effects : -1],
            varying=self.table[:, : self.n_effects],
            subjects=self.subjects,
            count=self.count,
        )


@dataclass(frozen=True)
class Nesting:
    """Two terms by their places, and a direction in each that gives the same column."""

    coarse: int
    fine: int
    directions: tuple[list[float], list[float]]


@dataclass(frozen=True)
class Association:
    """As the core's struct of this name explains."""

    n_outcomes: int
    causes: Labels
    unit_atoms: Floats
    prior_sd: float


@dataclass(frozen=True)
class SamplerData:
    """``varying`` and ``subjects`` are by term. ``count`` and ``visits`` are of condensed rows."""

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
    count: int
    visits: Labels | None = None
    intervals: Intervals | None = None
    # At least so many of each term are numbered.
    n_subjects: tuple[int, ...] = ()
    # Whether the last rows are the subjects' levels, which an event's association follows.
    has_levels: bool = False
    association: Association | None = None


@saved("bayes.ridge", "start stop variance")
@dataclass(frozen=True)
class Ridge:
    """The coefficients from ``start`` to ``stop`` are normal around 0, with one variance."""

    start: int
    stop: int
    variance: Variance


@saved("bayes.hierarchy", "origin loadings mean_variance variance")
@dataclass(frozen=True)
class Hierarchy:
    """``origin + loadings @ ω`` are normal around one mean, which is ``N(0, mean_variance)``."""

    origin: Floats
    loadings: Floats
    mean_variance: float
    variance: Variance


@saved("bayes.mixture", "base process concentration departures")
@dataclass(frozen=True)
class Mixture:
    """``departures`` is of the clusters' spline effects, by which they leave the common curve."""

    base: Covariance
    process: Urn | Sticks
    concentration: float | Gamma | Grid
    departures: Ridge | None = None


@saved("bayes.spreads", "error_shape covariance_df is_scaled is_diagonal")
@dataclass(frozen=True)
class Spreads:
    """The priors of the clusters' own σ² and Σ around their centres; None for what they share."""

    error_shape: float | None = None
    covariance_df: float | None = None
    is_scaled: bool = False
    is_diagonal: bool = False

    @property
    def vary(self) -> bool:
        return self.error_shape is not None or self.covariance_df is not None


@saved("bayes.term_prior", "within mixture spreads curve_df scale_df", bends="spline_effects")
@dataclass(frozen=True)
class TermPrior:
    """It has a ``curve_df`` if the covariance of the subjects' curves is learnt, and a
    ``scale_df`` if each subject has a scale.
    """

    within: Covariance | None
    mixture: Mixture | None = None
    spline_effects: Ridge | None = None
    spreads: Spreads = Spreads()
    curve_df: float | None = None
    scale_df: float | Gamma | Grid | None = None


@saved(
    "bayes.specification",
    "precision shift smooths hierarchies error terms shape rho zero_slope",
    zero_chance="zero_probability",
)
@dataclass(frozen=True)
class Specification:
    precision: Floats
    shift: Floats
    smooths: tuple[Ridge, ...]
    hierarchies: tuple[Hierarchy, ...]
    error: Variance
    # A model without a group term has one without priors.
    terms: tuple[TermPrior, ...]
    shape: float | Gamma | Grid = 1.0
    # The ends of a uniform prior, as for the probability of an extra zero and its slope.
    rho: tuple[float, float] = (0.0, 0.0)
    zero_probability: tuple[float, float] = (0.0, 0.0)
    zero_slope: tuple[float, float] = (0.0, 0.0)

    @property
    def mixture(self) -> Mixture | None:
        """Only the first term can have one."""
        return self.terms[0].mixture

    @property
    def spreads(self) -> Spreads:
        return self.terms[0].spreads

    @property
    def learns_curves(self) -> bool:
        return self.terms[0].curve_df is not None

    @property
    def has_scales(self) -> bool:
        return self.terms[0].scale_df is not None

    @property
    def subjects_differ_in_sigma(self) -> bool:
        return self.has_scales or self.spreads.error_shape is not None

    def with_first_term(self, prior: TermPrior) -> "Specification":
        return replace(self, terms=(prior, *self.terms[1:]))


@dataclass(frozen=True)
class JointData:
    """The outcomes that share the clusters, and any covariates of membership with the prior sd of
    their coefficients. With ``first_labels``, all chains start from that partition.
    """

    outcomes: list[tuple[SamplerData, Specification]]
    covariates: tuple[Floats, float] | None = None
    first_labels: list[int] | None = None
