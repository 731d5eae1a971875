"""The posterior of one outcome: its model with its draws."""

from dataclasses import dataclass
from functools import cached_property

from stickbreak._base.checks import threads_here
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import Group
from stickbreak._design.studies.sampling import SamplingDesign, weights_of
from stickbreak._mixed.model.axis import Axis
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.model.time_axis import time_axis
from stickbreak._mixed.posterior.parameters import Parameters, named_parameters
from stickbreak._mixed.posterior.spreads import SpreadDraws
from stickbreak._mixed.sample.samples import Samples
from stickbreak._posterior import Draws
from stickbreak._posterior.sampling import Settings


@dataclass(frozen=True, eq=False)
class OutcomePosterior:
    """A view of a ``Posterior``, whose settings and call it has."""

    model: Model
    samples: Samples
    settings: Settings
    call: Call | None
    sampling: SamplingDesign | None = None

    @cached_property
    def parameters(self) -> Parameters:
        return named_parameters(self.model, self.samples)

    @property
    def draws(self) -> Draws:
        return self.parameters.draws

    @cached_property
    def spreads(self) -> SpreadDraws:
        return SpreadDraws(self.model, self.samples)

    @property
    def time(self) -> str | None:
        """The column that ``trajectories`` was given."""
        return None if self.call is None else self.call.time

    @cached_property
    def time_axis(self) -> Axis | None:
        return time_axis(self.model, self.time)

    @property
    def weights(self) -> Floats:
        """Each subject's sampling weight, or 1."""
        return weights_of(self.sampling, self.model.n_subjects)

    @property
    def threads(self) -> int:
        return threads_here(self.settings.threads)

    def group(self, needed_by: str) -> Group:
        if self.model.group is None:
            raise InputError(
                f"{needed_by}() needs a random-effects term, such as (1 | id), in the formula."
            )
        return self.model.group
