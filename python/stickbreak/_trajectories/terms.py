"""The terms and variances of the model: as rich as the visits can support."""

from stickbreak._design.formula.expressions import power
from stickbreak._mixed.model.choices import CurveShape, SubjectEffects, TermsChoice
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._trajectories.arguments import Overrides
from stickbreak._trajectories.visits import OutcomeVisits

# The average subject's visits that a slope of its own needs, and a covariance for each cluster.
_MIN_VISITS_FOR_SLOPES = 2.3
# Those that a σ for each cluster needs.
_MIN_VISITS_FOR_SIGMAS = 3.5
# Those that a subject's own curve needs.
_MIN_VISITS_FOR_CURVES = 4.5
# Smaller counts are too noisy to show a subject's own curve.
_MIN_COUNT_FOR_CURVES = 10
_MIN_TIMES_FOR_A_SMOOTH = 5
# With fewer distinct times, a polynomial passes through them all.
_POLYNOMIALS: dict[int, CurveShape] = {2: "linear", 3: "quadratic", 4: "cubic"}
_DEGREES = {"linear": 1, "quadratic": 2, "cubic": 3}


def choose_terms(
    visits: OutcomeVisits, family: ResponseFamily, overrides: Overrides
) -> TermsChoice:
    mean_visits = float(visits.counts.mean())
    subject_effects: SubjectEffects = "none"
    if overrides.random_effects:
        subject_effects = _subject_effects(visits, family, mean_visits)
    has_slopes = subject_effects in ("slope", "smooth")
    covariance = overrides.covariance
    if covariance is None:
        covariance = "separate" if has_slopes and family.informs_cluster_covariance else "shared"
    sigma = overrides.sigma
    if sigma is None and family.has_sigma:
        shows_errors = mean_visits >= _MIN_VISITS_FOR_SIGMAS and family.is_linear
        sigma = "separate" if shows_errors and has_slopes else "shared"
    return TermsChoice(
        mean_visits=mean_visits,
        n_times=visits.n_times,
        cluster_curve=_cluster_curve(visits.n_times),
        subject_effects=subject_effects,
        covariance=covariance,
        sigma=sigma,
        learns_curves=subject_effects == "smooth",
        has_scales=family.is_linear and not family.is_coarse and has_slopes,
    )


def _cluster_curve(n_times: int) -> CurveShape:
    return "smooth" if n_times >= _MIN_TIMES_FOR_A_SMOOTH else _POLYNOMIALS[n_times]


def _subject_effects(
    visits: OutcomeVisits, family: ResponseFamily, mean_visits: float
) -> SubjectEffects:
    has_small_counts = family.is_count and visits.values.mean() < _MIN_COUNT_FOR_CURVES
    if mean_visits >= _MIN_VISITS_FOR_CURVES and not (family.is_coarse or has_small_counts):
        return "smooth"
    return "slope" if mean_visits >= _MIN_VISITS_FOR_SLOPES else "level"


def curve_terms(curve: CurveShape, time: str) -> str:
    """Without an intercept."""
    if curve == "smooth":
        return f"s({time})"
    return " + ".join(power(time, degree + 1) for degree in range(_DEGREES[curve]))


def cluster_term(
    curve: CurveShape, time: str, id: str, smooth: str | None, covariates: list[str]
) -> str:
    course = f"1 + {curve_terms(curve, time)}" if curve != "smooth" else smooth or f"s({time})"
    return f"dp({' + '.join([course, *covariates])} | {id})"


def subject_term(effects: SubjectEffects, time: str, id: str, smooth: str | None = None) -> str:
    terms = {"smooth": smooth or f"s({time})", "slope": f"1 + {time}", "level": "1"}
    return f"({terms[effects]} | {id})"
