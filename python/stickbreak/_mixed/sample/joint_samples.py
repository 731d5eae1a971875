"""The draws of a joint model, in the same shape as the model."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from stickbreak._base.types import Floats, Integers
from stickbreak._files import saved
from stickbreak._mixed.sample.samples import Samples, TermDraws


@saved("bayes.joint_samples", "outcomes event")
@dataclass(frozen=True)
class JointSamples:
    """All parts have the same chains, stored draws and partitions."""

    outcomes: tuple[Samples, ...]
    event: Samples | None = None

    @property
    def parts(self) -> list[Samples]:
        """In the order of the model's."""
        return list(self.outcomes) if self.event is None else [*self.outcomes, self.event]

    @property
    def clusters(self) -> TermDraws:
        """For their number, labels, sizes and weights. Atoms and spreads differ by part."""
        return self.outcomes[0].first

    @property
    def chains(self) -> int:
        return self.outcomes[0].chains

    @property
    def draws_per_chain(self) -> int:
        """After an interruption, fewer than the settings ask for."""
        return len(self.outcomes[0]) // self.chains

    @property
    def stride(self) -> int:
        return self.outcomes[0].stride

    @property
    def stored(self) -> Integers:
        return self.outcomes[0].stored

    def by_chain(self, values: NDArray[Any]) -> Floats:
        return self.outcomes[0].by_chain(values)
