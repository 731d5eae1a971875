"""The result of ``Classes.validate``."""

from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import counted
from stickbreak._base.class_names import class_phrase, uses_class_names
from stickbreak._base.exceptions import InputError
from stickbreak._base.printing import Block, in_words, percent
from stickbreak._base.types import Floats
from stickbreak._classes.validation.curves import CohortCurves
from stickbreak._files import saved
from stickbreak._plots.stacking import one_below_another
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Status(Enum):
    SAME = "same"
    CHANGED = "changed"
    ABSENT = "absent"
    CANNOT_TELL = "cannot tell"


# Of one class, and of several.
_FINDINGS = {
    Status.SAME: ("was the same", "were the same"),
    Status.CHANGED: ("had changed", "had changed"),
    Status.ABSENT: ("was absent", "were absent"),
    Status.CANNOT_TELL: ("could not be judged", "could not be judged"),
}


@saved(
    "bayes.class_validation",
    "n_subjects margin statuses first_shares shares distances new_shares curves class_names "
    "class_sizes",
)
@dataclass(frozen=True, repr=False, eq=False)
class ClassValidation(AttributeHints, Result):
    """The classes in a second cohort of ``n_subjects``, from ``Classes.validate``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> first, second = (sb.simulate.class_study(500, seed=seed) for seed in (2, 3))
    >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", first, k=2, seed=1)
    >>> fit.classes().validate(second.query("true_class == 0")).summary()["status"].tolist()
    ['same', 'absent']
    """

    n_subjects: int
    margin: float
    _statuses: list[str]
    _first_shares: Floats
    # By class, an estimate and the ends of its interval.
    _shares: Floats
    _distances: Floats
    _new_shares: Floats
    _curves: list[CohortCurves]
    _class_names: tuple[str, ...]
    # By these a report knows which classes are meant.
    _class_sizes: list[int]

    @property
    def new_classes(self) -> int:
        """The number of classes that only the second cohort has."""
        return len(self._new_shares)

    @uses_class_names
    def summary(self) -> pd.DataFrame:
        """A row for each class of the first cohort.

        Returns
        -------
        DataFrame
            Its ``status``, which is ``"same"``, ``"changed"``, ``"absent"`` or ``"cannot tell"``.
            Its ``share`` of the second cohort has a 95% interval, ``share_lower, share_upper``, and
            ``first_share`` is that of the first. ``distance`` is how far its mean curve has moved,
            or for a class without a counterpart how far the nearest lies. That has a 90% interval,
            ``distance_lower, distance_upper``, as in a test of equivalence.

        Examples
        --------
        >>> import stickbreak as sb
        >>> first, second = (sb.simulate.class_study(500, seed=seed) for seed in (2, 3))
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", first, k=2, seed=1)
        >>> fit.classes().validate(second).summary()["distance_upper"].lt(1).tolist()
        [True, True]
        """
        table = pd.DataFrame({"status": self._statuses}).rename_axis("class")
        table[["share", "share_lower", "share_upper"]] = self._shares
        table["first_share"] = self._first_shares
        table[["distance", "distance_lower", "distance_upper"]] = self._distances
        return table

    @uses_class_names
    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot each class's mean curve in both cohorts, and those of any new classes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw a single outcome.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> first, second = (sb.simulate.class_study(500, seed=seed) for seed in (2, 3))
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", first, k=2, seed=1)
        >>> figure = fit.classes().validate(second).plot()
        """
        from stickbreak._classes.validation.plot import plot_cohorts

        if not self._curves:
            raise InputError("these classes have no curves over time. Read summary() instead.")
        if ax is not None and len(self._curves) > 1:
            raise InputError("this plot has a panel for each outcome. Leave out ax.")
        return one_below_another([partial(plot_cohorts, each) for each in self._curves], ax)

    @property
    def _finding(self) -> str:
        clauses = []
        for status, (of_one, of_several) in _FINDINGS.items():
            if classes := [h for h, own in enumerate(self._statuses) if own == status.value]:
                verb = of_one if len(classes) == 1 else of_several
                clauses.append(f"{class_phrase(classes)} {verb}")
        text = f"In a second cohort of {counted(self.n_subjects, 'subject')}, {'; '.join(clauses)}."
        if not self.new_classes:
            return f"{text} No new class was found."
        shares = in_words([percent(share) for share in self._new_shares])
        count = "One new class" if self.new_classes == 1 else f"{self.new_classes} new classes"
        return f"{text} {count} held {shares} of that cohort."

    @property
    def _key(self) -> str:
        return (
            "The distance is that between a class's mean curves in the two cohorts, in standard "
            "deviations of its members (Mahalanobis's, over a subject's visits). A class is the "
            f"same if the interval lies below a margin of {self.margin:g}, and has otherwise "
            f"changed if it lies above {self.margin / 2:g}. An absent class has surely less than a "
            "quarter of its first share."
        )

    def _table(self) -> pd.DataFrame:
        is_absent = [status == Status.ABSENT.value for status in self._statuses]
        columns = {
            "Status": self._statuses,
            "Share of first cohort": [percent(share) for share in self._first_shares],
            "Share of second (95% CI)": [
                "{} ({}, {})".format(*map(percent, row)) for row in self._shares
            ],
            "Distance (90% CI)": [
                "" if absent else "{:.2f} ({:.2f}, {:.2f})".format(*row)
                for row, absent in zip(self._distances, is_absent, strict=True)
            ],
        }
        return pd.DataFrame(columns).rename_axis("class")

    @uses_class_names
    def _blocks(self) -> list[Block]:
        return [self._finding, self._table(), self._key]
