"""The terms and spreads of the model: as rich as the visits can support."""

from dataclasses import dataclass

from stickbreak._design.formula.expressions import power, spelled
from stickbreak._mixed.model.families.response_family import ResponseFamily
from stickbreak._trajectories.reading import RepeatedMeasures

# The average subject's visits that a slope, a σ for each cluster, and a subject's own curve need.
_FOR_SLOPES, _FOR_SIGMAS, _FOR_CURVES = 2.3, 3.5, 4.5
_TIMES_FOR_A_SMOOTH = 5
# Smaller counts are too noisy to show a subject's own curve.
_PRECISE_COUNT = 10


@dataclass(frozen=True)
class Terms:
    """What the clusters differ in and what their subjects do, as a formula has them."""

    by_cluster: str
    by_subject: str
    covariance: str
    sigma: str
    notes: list[str]

    @classmethod
    def choose(cls, data: RepeatedMeasures, family: ResponseFamily, mean: float) -> "Terms":
        """``mean`` is that of the response, if it is a count."""
        time, visits = data.clock[0], float(data.visits.mean())
        if data.n_times >= _TIMES_FOR_A_SMOOTH:
            by_cluster, curve = f"s({time})", "a smooth curve"
        elif data.n_times > 2:
            by_cluster, curve = f"1 + {time} + {power(time, 2)}", "a parabola"
            if data.n_times == 4:
                by_cluster, curve = f"{by_cluster} + {power(time, 3)}", "a cubic curve"
        else:
            by_cluster, curve = f"1 + {time}", "a line"
        is_coarse = family.is_coarse or mean < _PRECISE_COUNT
        if visits >= _FOR_CURVES and not is_coarse:
            by_subject, effects = f"s({time})", "a smooth curve"
        elif visits >= _FOR_SLOPES:
            by_subject, effects = f"1 + {time}", "a level and a slope"
        else:
            by_subject, effects = "1", "a level"
        shows_scatter = visits >= _FOR_SLOPES and family.informs_cluster_covariance
        covariance = "separate" if shows_scatter else "shared"
        sigma = "separate" if family.is_linear and visits >= _FOR_SIGMAS else "shared"
        note = (
            f"With {round(visits, 1):g} visits a subject at {data.n_times:,} distinct times, each "
            f"cluster has {curve}, and each subject {effects} of its own. For other terms, edit "
            "the call."
        )
        return cls(by_cluster, by_subject, covariance, sigma, [note])

    def formula(self, data: RepeatedMeasures, response: str) -> str:
        subject = spelled(data.id)
        terms = [f"dp({self.by_cluster} | {subject})", f"({self.by_subject} | {subject})"]
        return f"{response} ~ {' + '.join([*data.covariates, *terms])}"

    def without_clusters(self, data: RepeatedMeasures) -> str:
        """The formula of one population, in which subjects differ as much as they can."""
        common = self.by_cluster.removeprefix("1 + ")
        return f"{spelled(data.y)} ~ {common} + ({self.by_subject} | {spelled(data.id)})"


def spread_note(covariance: str, sigma: str, family: ResponseFamily) -> str:
    own = ["in how far their subjects scatter"] * (covariance != "shared")
    own += ["in the size of their errors"] * (sigma != "shared")
    choice = f"may differ {' and '.join(own)}" if own else "share one spread"
    arguments = "covariance= and sigma= override" if family.has_sigma else "covariance= overrides"
    return f"Clusters {choice}. {arguments} that."
