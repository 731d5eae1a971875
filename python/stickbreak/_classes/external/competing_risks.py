"""What becomes of the classes when several events compete."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.checks import choice, probability, whole_number
from stickbreak._base.class_names import (
    class_phrase,
    uses_class_names,
)
from stickbreak._base.printing import Block, with_interval
from stickbreak._classes.estimation import Estimation
from stickbreak._classes.external.incidence import incidence_table, survival_table
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._files import saved
from stickbreak._likelihood.testing import HypothesisTest
from stickbreak._plots.stacking import one_below_another
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@saved("bayes.competing_risks", "causes")
@dataclass(frozen=True, repr=False, eq=False)
class CompetingRisks(Result):
    """Each class's cause-specific hazards and cumulative incidences, from ``Classes.outcome``.

    The status is 0 for censoring and 1, 2, ... for the causes, or a categorical whose first level
    is censoring.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(300, seed=2)
    >>> of_other_cause = patients["died"].eq(1) & patients["patient"].mod(2).eq(1)
    >>> patients["cause"] = patients["died"].mask(of_other_cause, 2)
    >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
    >>> deaths = fit.classes().outcome("Surv(followed, cause) ~ 1", patients)
    >>> deaths.incidence(at=[5]).index.names
    FrozenList(['cause', 'class', 'followed'])
    """

    _causes: list[ClassOutcome]

    @property
    def formula(self) -> str:
        """As it was given."""
        return self._causes[0].formula

    @property
    def n_subjects(self) -> int:
        """The number of subjects that were used."""
        return self._causes[0].n_subjects

    @uses_class_names
    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Each class's cause-specific hazard ratios.

        Parameters
        ----------
        prob : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            ``estimate, se, lower, upper`` by cause and class. The reference's ratios are 1.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> of_other_cause = patients["died"].eq(1) & patients["patient"].mod(2).eq(1)
        >>> patients["cause"] = patients["died"].mask(of_other_cause, 2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> deaths = fit.classes().outcome("Surv(followed, cause) ~ age", patients)
        >>> deaths.summary().index.tolist()
        [(1, 0), (1, 1), (2, 0), (2, 1)]
        """
        return self._by_cause([cause.summary(prob) for cause in self._causes])

    @uses_class_names
    def contrasts(self, prob: float = 0.95) -> pd.DataFrame:
        """Compare each pair of classes by the log of each cause's hazard ratio.

        Parameters
        ----------
        prob : float
            The coverage of the intervals. They are not adjusted for their number.

        Returns
        -------
        DataFrame
            That of ``ClassOutcome.contrasts``, with the cause as the first level of the index.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> of_other_cause = patients["died"].eq(1) & patients["patient"].mod(2).eq(1)
        >>> patients["cause"] = patients["died"].mask(of_other_cause, 2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> deaths = fit.classes().outcome("Surv(followed, cause) ~ age", patients)
        >>> deaths.contrasts()["hazard_ratio"].gt(1).tolist()
        [True, True]
        """
        return self._by_cause([cause.contrasts(prob) for cause in self._causes])

    def coefficients(self, prob: float = 0.95) -> pd.DataFrame:
        """The covariates' log hazard ratios for each cause.

        Parameters
        ----------
        prob : float
            The coverage of the intervals.

        Returns
        -------
        DataFrame
            By cause and term, with the columns of ``contrasts``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> of_other_cause = patients["died"].eq(1) & patients["patient"].mod(2).eq(1)
        >>> patients["cause"] = patients["died"].mask(of_other_cause, 2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> deaths = fit.classes().outcome("Surv(followed, cause) ~ age", patients)
        >>> deaths.coefficients().index.tolist()
        [(1, 'age'), (2, 'age')]
        """
        return self._by_cause([cause.coefficients(prob) for cause in self._causes])

    def test(self, cause: int | str = 1) -> HypothesisTest:
        """Wald's test that all classes have the same hazard of one cause, given the covariates.

        Parameters
        ----------
        cause : int or str
            Its code or its level in the status.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> of_other_cause = patients["died"].eq(1) & patients["patient"].mod(2).eq(1)
        >>> patients["cause"] = patients["died"].mask(of_other_cause, 2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> deaths = fit.classes().outcome("Surv(followed, cause) ~ age", patients)
        >>> deaths.test(2).df
        1
        """
        return self._by_label[self._label(cause)].test()

    @uses_class_names
    def incidence(self, at: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each class's probability of having had each event first, at the covariates' means.

        Without covariates, delayed entry or ``breaks``, it is Aalen and Johansen's estimate with
        each subject weighted by its probability of the class.

        Parameters
        ----------
        at : list of float, optional
            The times; by default 101 across the follow-up. The curves start at the first entry.
        prob : float
            The coverage of the pointwise intervals.

        Returns
        -------
        DataFrame
            ``estimate, lower, upper`` by cause, class and time.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> of_other_cause = patients["died"].eq(1) & patients["patient"].mod(2).eq(1)
        >>> patients["cause"] = patients["died"].mask(of_other_cause, 2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> deaths = fit.classes().outcome("Surv(followed, cause) ~ age", patients)
        >>> deaths.incidence(at=[0, 5])["estimate"].gt(0).tolist()[:2]
        [False, True]
        """
        hazards = {label: cause._hazard for label, cause in self._by_label.items()}
        return incidence_table(hazards, at, probability(prob))

    @uses_class_names
    def survival(self, at: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each class's probability of having had none of the events, at the covariates' means.

        Parameters
        ----------
        at : list of float, optional
            The times; by default 101 across the follow-up.
        prob : float
            The coverage of the pointwise intervals.

        Returns
        -------
        DataFrame
            ``estimate, se, lower, upper`` by class and time.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> of_other_cause = patients["died"].eq(1) & patients["patient"].mod(2).eq(1)
        >>> patients["cause"] = patients["died"].mask(of_other_cause, 2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> deaths = fit.classes().outcome("Surv(followed, cause) ~ age", patients)
        >>> deaths.survival(at=[5])["estimate"].is_monotonic_decreasing
        True
        """
        return survival_table([cause._hazard for cause in self._causes], at, probability(prob))

    @uses_class_names
    def plot(
        self, *, cause: int | str | None = None, prob: float = 0.95, ax: "Axes | None" = None
    ) -> "Figure":
        """Plot each class's cumulative incidences with their bands, in a panel for each cause.

        Parameters
        ----------
        cause : int or str, optional
            One cause alone.
        prob : float
            The coverage of the bands.
        ax : matplotlib Axes, optional
            Where to draw a single cause.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> of_other_cause = patients["died"].eq(1) & patients["patient"].mod(2).eq(1)
        >>> patients["cause"] = patients["died"].mask(of_other_cause, 2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> deaths = fit.classes().outcome("Surv(followed, cause) ~ age", patients)
        >>> figure = deaths.plot()
        """
        from stickbreak._plots.estimates import draw_incidence

        bands = self.incidence(prob=prob)
        ends = self._causes[0]._hazard.observed.last_seen
        plots = [
            partial(draw_incidence, bands.loc[[label]], self._by_label[label]._name, ends)
            for label in (self._by_label if cause is None else [self._label(cause)])
        ]
        return one_below_another(plots, ax, "cause")

    @property
    def _estimation(self) -> Estimation:
        return self._causes[0]._estimation

    @property
    def _class_names(self) -> tuple[str, ...]:
        return self._estimation.class_names

    @property
    def _n_imputations(self) -> int:
        return self._causes[0]._n_imputations

    @property
    def _by_label(self) -> dict[Any, ClassOutcome]:
        return {cause._label or code: cause for code, cause in enumerate(self._causes, 1)}

    def _label(self, cause: object) -> Any:
        labels = list(self._by_label)
        if isinstance(cause, str) and isinstance(labels[0], str):
            return choice("cause", cause, tuple(labels))
        return labels[whole_number("cause", cause, 1, len(labels)) - 1]

    def _by_cause(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, keys=list(self._by_label), names=["cause"])

    @uses_class_names
    def _blocks(self) -> list[Block]:
        first = self._causes[0]
        blocks: list[Block] = [
            f"Competing risks by class: {self.formula}\nCause-specific hazard ratios against "
            f"{class_phrase(first.reference)}, with 95% intervals. Any other status is "
            f"censoring. {first._description}"
        ]
        for cause in self._causes:
            blocks += [f"Of {cause._name}:", *cause._tables()]
        return [*blocks, *self._incidence_blocks()]

    @property
    def _reported_time(self) -> tuple[str, float]:
        """Its column, and a round value near the median follow-up."""
        observed = self._causes[0]._hazard.observed
        median = float(f"{np.median(observed.follow_up.exit):.2g}")
        return observed.time, float(np.clip(median, observed.breaks[0], observed.breaks[-1]))

    def _incidence_blocks(self) -> list[Block]:
        first = self._causes[0]
        column, time = self._reported_time
        cells = np.reshape(with_interval(self.incidence([time])), (len(self._causes), -1))
        adjusted = ", at the covariates' means" if first._names else ""
        return [
            f"Cumulative incidence by {column} = {time:g}{adjusted}:",
            pd.DataFrame(cells.T, first._classes, [cause._name for cause in self._causes]),
        ]
