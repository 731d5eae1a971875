"""The result of ``BayesFit.power``."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import counted
from stickbreak._base.labels import label, time_text
from stickbreak._base.printing import Block, percent, rounded
from stickbreak._files import saved
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Classes count as found from this power on.
_ENOUGH = 0.8


@saved(
    "bayes.power",
    "studies subjects share distances gaps claimed undecided outcomes time last_time had_event",
)
@dataclass(frozen=True, repr=False, eq=False)
class Power(AttributeHints, Result):
    """A study's own error rates, from ``BayesFit.power``.

    Each rate comes from so many simulated ``studies`` of so many ``subjects``. The planted class
    has this ``share`` of them.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(100, seed=2).query("true_class == 0")
    >>> power = sb.trajectories(patients, "score", "year", "patient", seed=1).power(studies=2)
    >>> power.false_claims, power.table["distance"].tolist()
    (0.0, [3.0, 4.0, 6.0])
    """

    studies: int
    subjects: int
    share: float
    _distances: list[float]
    _gaps: list[float]
    # The numbers of studies: without a planted class, and then at each distance.
    _claimed: list[int]
    _undecided: list[int]
    # The class is planted in the first.
    _outcomes: list[str]
    _time: str
    # Where the gaps are measured, as it is printed.
    _last_time: str
    _had_event: bool

    @property
    def false_claims(self) -> float:
        """The share of the studies of one population in which classes were claimed."""
        return self._claimed[0] / self.studies

    @property
    def table(self) -> pd.DataFrame:
        """A row for each ``distance``, with the share of studies in which classes were ``found``.

        ``lower, upper`` is that share's exact 95% interval, and ``cannot_tell`` is the share with
        that verdict. ``gap`` is how far the planted class's mean lies from the others' by the end
        of the study, in the outcome's units.
        """
        return self._rates[1:].reset_index(drop=True)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the share of studies with classes against the distance. At 0 these are false claims.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(100, seed=2).query("true_class == 0")
        >>> fit = sb.trajectories(patients, "score", "year", "patient", seed=1)
        >>> figure = fit.power(studies=1).plot()
        """
        from stickbreak._plots.power import draw_power

        return draw_power(self._rates, _ENOUGH, ax)

    @property
    def _rates(self) -> pd.DataFrame:
        """With Clopper and Pearson's intervals."""
        from scipy.special import betaincinv

        claimed = np.array(self._claimed)
        missed = self.studies - claimed
        columns = {
            "distance": [0.0, *self._distances],
            "found": claimed / self.studies,
            "lower": np.where(claimed > 0, betaincinv(claimed.clip(1), missed + 1, 0.025), 0),
            "upper": np.where(missed > 0, betaincinv(claimed + 1, missed.clip(1), 0.975), 1),
            "cannot_tell": np.array(self._undecided) / self.studies,
            "gap": [0.0, *self._gaps],
        }
        return pd.DataFrame(columns)

    @property
    def _finding(self) -> str:
        text = (
            f"In simulated studies of one population with {counted(self.subjects, 'subject')}, "
            f"classes were falsely claimed in {self._claimed[0]:,} of {self.studies:,}."
        )
        table = self.table
        enough = table[table["found"] >= _ENOUGH]
        row = table.iloc[-1] if enough.empty else enough.iloc[0]
        where = (
            f"{row['distance']:g} standard deviations away, which is a difference of "
            f"{rounded(abs(row['gap']), abs(row['gap']))} in {label(self._outcomes[0])} at "
            f"{time_text(self._time, self._last_time)}"
        )
        n_claimed = round(row["found"] * self.studies)
        how_often = f"in {n_claimed:,} of {self.studies:,}"
        if enough.empty:
            return f"{text} Even when a class lay {where}, it was found {how_often} only."
        return f"{text} A class was found {how_often} when it lay {where}."

    @property
    def _method(self) -> str:
        direction = "upwards" if self._gaps[-1] > 0 else "downwards"
        text = (
            f"The planted class had {percent(self.share)} of the subjects. It started with the "
            f"others and drifted {direction} in {label(self._outcomes[0])}, in a straight line on "
            "the scale of the model. Its distance is Mahalanobis's, over a subject's visits. The "
            "rates assume the fitted model of a single population, with this study's own visits, "
            "covariates and scale. That population has all the variation of the data, including "
            "any between classes."
        )
        if len(self._outcomes) > 1:
            text += " The outcomes were independent in that population."
        if self._had_event:
            text += " The event was left out, so the rates are those of the visits alone."
        return text

    def _table(self) -> pd.DataFrame:
        rates = self._rates
        intervals = rates[["found", "lower", "upper"]].to_numpy()
        claimed = ["{:.0%} ({:.0%}, {:.0%})".format(*row) for row in intervals]
        gaps = [rounded(gap, abs(gap)) for gap in rates["gap"]]
        columns = {
            f"Difference at {time_text(self._time, self._last_time)}": gaps,
            "Classes claimed (95% CI)": claimed,
            "Cannot tell": [f"{share:.0%}" for share in rates["cannot_tell"]],
        }
        names = ["No class", *(f"{distance:g}" for distance in self._distances)]
        return pd.DataFrame(columns, pd.Index(names, name="Distance"))

    def _blocks(self) -> list[Block]:
        return [self._finding, self._table(), self._method]
