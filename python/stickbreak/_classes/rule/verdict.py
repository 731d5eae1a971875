"""The answer to whether there are classes, with the evidence for it."""

from dataclasses import dataclass
from enum import Enum

from stickbreak._base.types import Floats
from stickbreak._files import Record, register, saved


class VerdictKind(Enum):
    """The values are those of ``Classes.verdict``."""

    CLASSES = "classes"
    CONTINUUM = "continuum"
    ONE_POPULATION = "one population"
    CANNOT_TELL = "cannot tell"
    NOT_TESTED = "not tested"


register(VerdictKind, Record("bayes.verdict_kind", {"value": "value"}, VerdictKind))


@saved(
    "bayes.verdict",
    "kind count_probabilities lacks_information peaked artefact chains_disagree error is_settled",
)
@dataclass(frozen=True)
class Verdict:
    """``count_probabilities`` is the posterior of one class, two classes and so on.

    ``peaked`` names the effects whose density has several peaks. ``artefact`` has the cause and the
    way out, where the clusters may stand for something that the model lacks. ``error`` is the Monte
    Carlo error of the probability of several classes, which may leave the verdict unsettled.
    """

    kind: VerdictKind
    count_probabilities: Floats
    lacks_information: bool
    peaked: list[str]
    artefact: str | None = None
    chains_disagree: bool = False
    error: float = 0.0
    is_settled: bool = True

    @property
    def is_unreliable(self) -> bool:
        """Whether the fit, and not the data, is why it cannot tell."""
        return self.artefact is not None or self.chains_disagree

    @property
    def k(self) -> int:
        """The likeliest number of several classes, if there are classes."""
        if self.kind is not VerdictKind.CLASSES:
            return 1
        return int(self.count_probabilities[1:].argmax()) + 2

    @property
    def probability_of_several(self) -> float:
        return float(1 - self.count_probabilities[0])
