"""What the verdict says of classes whose number was set: which of them are distinct."""

import math
from dataclasses import dataclass

from stickbreak._base.class_names import (
    class_in_brief,
)
from stickbreak._classes.rule.verdict import Verdict, VerdictKind
from stickbreak._files import saved

# Chains that disagree are to be run again for so many times their draws.
_RERUN_FACTOR = 4
# As many as by default.
_MIN_RERUN_DRAWS = 1000


@saved("bayes.standing", "verdict overlapping draws")
@dataclass(frozen=True)
class Standing:
    """``overlapping`` lists the pairs that are not distinct, and ``draws`` counts each chain's."""

    verdict: Verdict
    overlapping: list[tuple[int, int]]
    draws: int

    def n_distinct(self, k: int) -> int:
        """Of k classes, if those that overlap count as one."""
        groups = list(range(k))
        for a, b in self.overlapping:
            groups = [groups[a] if group == groups[b] else group for group in groups]
        return min(len(set(groups)), self.verdict.k)

    @property
    def why_unreliable(self) -> str:
        """The cause and the way out, to follow a colon."""
        if self.verdict.artefact is not None:
            return self.verdict.artefact
        draws = max(_RERUN_FACTOR * self.draws, _MIN_RERUN_DRAWS)
        return (
            f"its chains disagree. Fit again with warmup={draws}, draws={draws}. If they "
            "still disagree, simplify the random-effects term."
        )

    def distinctness(self, k: int) -> str:
        if self.verdict.kind is VerdictKind.NOT_TESTED:
            return (
                "Without random effects, any differences between subjects make classes, so these "
                "are not claimed to be distinct."
            )
        if self.verdict.is_unreliable:
            return f"This fit cannot tell whether they are distinct: {self.why_unreliable}"
        if not self.overlapping and k > self.verdict.k > 1:
            return f"Only {self.verdict.k} classes are shown to be distinct."
        if not self.overlapping:
            return "They are distinct."
        if len(self.overlapping) == math.comb(k, 2):
            return "They overlap, and may be cuts of one population."
        pairs = "; ".join(" and ".join(map(class_in_brief, pair)) for pair in self.overlapping)
        return f"These classes overlap, and may be cuts of one: {pairs}."

    @property
    def caveat(self) -> str:
        """For an analysis that uses the classes."""
        if self.verdict.kind is VerdictKind.NOT_TESTED:
            return "These classes have no random effects, and may be cuts of one population."
        if self.verdict.is_unreliable:
            return f"This fit cannot tell whether the classes are distinct: {self.why_unreliable}"
        if self.overlapping:
            return "Some of these classes overlap, and may be cuts of one population."
        return ""

    @property
    def legend_title(self) -> str | None:
        if self.verdict.kind is VerdictKind.NOT_TESTED:
            return "descriptive groups"
        if self.verdict.is_unreliable:
            return "classes in doubt"
        return "overlapping classes" if self.overlapping else None
