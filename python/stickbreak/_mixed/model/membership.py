"""The multinomial logit of a subject's cluster on its covariates, and separation in it."""

from dataclasses import dataclass

import numpy as np

from stickbreak._base.checks import listed
from stickbreak._base.exceptions import PendingWarning, SeparationWarning
from stickbreak._base.types import Floats, Mask
from stickbreak._files import saved
from stickbreak._mixed.model.subject_columns import SubjectColumns
from stickbreak.priors import Whitened

# A parameter runs off if a direction without a maximum moves it so far, on its column's scale.
_MIN_RUNAWAY = 1e-2


@saved("bayes.membership_model", "text columns rows prior")
@dataclass(frozen=True)
class MembershipModel:
    """``rows`` has each fitted subject's whitened columns. ``prior`` is that of the log odds
    between any two clusters.
    """

    text: str
    columns: SubjectColumns
    rows: Floats
    prior: Whitened

    @property
    def for_sampling(self) -> tuple[Floats, float]:
        """The core's prior has one sd, on each cluster's own coefficients."""
        return self.sampled(self.rows), self.prior.sd / np.sqrt(2)

    def sampled(self, whitened: Floats) -> Floats:
        """The columns, or their coefficients the other way round."""
        factors = np.ones(whitened.shape[-1])
        factors[0] = (self.prior.mean_sd or self.prior.sd) / self.prior.sd
        return whitened * factors


def are_running(runaway: Floats, scales: Floats | float) -> Mask:
    """Which parameters have no finite estimate, given the sizes of their columns.

    Along the columns of ``runaway`` the likelihood rises for ever.
    """
    return np.asarray(np.linalg.norm(runaway, axis=1) * scales > _MIN_RUNAWAY)


def membership_separation(
    runaway: Floats,
    columns: SubjectColumns,
    consequence: str = "its odds ratio has no finite estimate. Merge levels or leave it out",
) -> list[PendingWarning]:
    """``runaway`` has a row for each log odds: class after class, and in the user's units."""
    width = len(columns.kept)
    sds = np.tile(columns.sds, len(runaway) // width)
    is_running = are_running(runaway, sds).reshape(-1, width).any(axis=0)
    names = [columns.names[j] for j in np.flatnonzero(is_running)]
    if not names:
        return []
    message = (
        f"separation: {listed(names)} can rule out a class for some subjects, so {consequence}."
    )
    return [(message, SeparationWarning)]
