"""The models that share the clusters, each with its draws."""

from dataclasses import dataclass, replace

from stickbreak._base.types import Floats, Integers
from stickbreak._mixed.model.joint import EventModel, MembershipModel
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.sample.samples import Samples


@dataclass(frozen=True)
class JointDraws:
    """A question about one outcome is about the first."""

    outcomes: list[tuple[Model, Samples]]
    event: tuple[EventModel, Samples] | None = None
    membership: MembershipModel | None = None

    @property
    def every(self) -> list[tuple[Model, Samples]]:
        """With the event's last."""
        return self.outcomes + (
            [] if self.event is None else [(self.event[0].model, self.event[1])]
        )

    def led_by(self, place: int) -> "JointDraws":
        others = self.outcomes[:place] + self.outcomes[place + 1 :]
        return replace(self, outcomes=[self.outcomes[place], *others])

    def covariates(self, whitened: Floats, draws: Integers) -> tuple[Floats, Floats]:
        """Some subjects' columns of membership, and the coefficients of some draws' clusters."""
        assert self.membership is not None
        first = self.outcomes[0][1].first
        return self.membership.sampled(whitened), first.membership[first.clusters_of(draws)]
