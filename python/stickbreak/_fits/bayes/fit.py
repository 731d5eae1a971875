"""The result of ``bayes``. Its methods check their arguments and leave the work to other files."""

import copy
import os
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import choice, flag, probability, thread_count, whole_number
from stickbreak._base.exceptions import DataWarning, PendingWarning, warn
from stickbreak._base.executors import check_executor
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats, Integers
from stickbreak._classes.classes import Classes
from stickbreak._files import saved
from stickbreak._fits.bayes import export
from stickbreak._fits.bayes.cluster_methods import ClusterMethods
from stickbreak._fits.bayes.criterion_methods import CriterionMethods
from stickbreak._fits.bayes.finding_methods import FindingMethods
from stickbreak._fits.bayes.plot_methods import PlotMethods
from stickbreak._fits.bayes.prediction_methods import PredictionMethods
from stickbreak._mixed.maximum.latent.maxima import Maxima
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.model.trend import TREND_COLUMN
from stickbreak._mixed.posterior.measure import MeasureDraws, measure_draws
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.posterior.ratios import ratio_table
from stickbreak._mixed.posterior.selection import chosen_outcomes, only_outcome, stacked_by_outcome
from stickbreak._mixed.predict import curves, random_effects
from stickbreak._mixed.sample.joint_samples import JointSamples
from stickbreak._mixed.sample.running import Run
from stickbreak._posterior import Draws
from stickbreak._posterior.sampling import check_progress
from stickbreak._report.convergence import prints_maximum
from stickbreak._report.fit_warnings import fit_warnings
from stickbreak._report.paper.contents import Contents
from stickbreak._report.paper.writing import write_report
from stickbreak._report.text import bayes_blocks
from stickbreak._result import Result


@saved("bayes.fit", "posterior census")
@dataclass(frozen=True, repr=False, eq=False)
class BayesFit(
    FindingMethods,
    PredictionMethods,
    ClusterMethods,
    CriterionMethods,
    PlotMethods,
    AttributeHints,
    Result,
):
    """A fitted model, as ``stickbreak.bayes`` returns it. Print it for a report.

    With several outcomes, a method that takes ``outcome`` answers for all unless one is named: its
    table then has the outcome as the first level of its index, and its plot a panel for each.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
    >>> round(float(fit.summary().loc["day", "mean"]))
    10
    """

    @property
    def formula(self) -> str | list[str]:
        """The model's formula, or a list of them if there are several outcomes."""
        return self._posterior.model.formula

    @property
    def n_obs(self) -> int:
        """The number of rows that were used for at least one outcome."""
        outcomes = self._posterior.model.outcomes
        if len(outcomes) == 1:
            return outcomes[0].observations.n_used
        is_used = np.any([model.observations.used for model in outcomes], axis=0)
        return int(is_used.sum())

    @property
    def n_dropped(self) -> int:
        """The number of rows that were left out, as for a missing value or a weight of 0."""
        rows = self._posterior.first.model.observations
        return rows.n_used + rows.n_dropped - self.n_obs

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._posterior.settings.seed

    @property
    def priors(self) -> dict[str, Any]:
        """Every prior used, in the data's units. It can be edited and passed back as ``priors``."""
        return copy.deepcopy(self._posterior.model.priors)

    @property
    def choices(self) -> dict[str, Any] | None:
        """What ``trajectories`` chose, and on what evidence, as nested dicts. Else it is None.

        Its ``"outcomes"`` has each outcome's ``"clock"``, ``"scale"`` and ``"terms"``, and
        whether a hazard ``"follows_level"``.
        """
        call = self._posterior.call
        return None if call is None or call.choices is None else asdict(call.choices)

    @property
    def slips(self) -> pd.DataFrame:
        """The rows that ``slips="drop"`` has left out, with the columns that the model uses."""
        models = self._posterior.model.outcomes
        tables = [model.observations.table.iloc[model.slips] for model in models]
        return pd.concat(tables).drop(columns=TREND_COLUMN, errors="ignore")

    @property
    def draws(self) -> Draws:
        """An array of shape (chains, draws) for each row of the summary."""
        return self._posterior.draws

    @property
    def stored_draws(self) -> Integers:
        """The places in ``draws[name].ravel()`` for which labels and random effects are kept."""
        return self._posterior.samples.stored.copy()

    @property
    def log_likelihood(self) -> Floats:
        """The log likelihood of each draw, given the clusters but not the subjects' random effects.

        With another family, limits, a transform, several random-effects terms or estimated error
        structures it is given all effects. It is the sum over several outcomes and any event.
        """
        self._posterior.model.require_data("log_likelihood")
        return self._posterior.log_likelihood

    @property
    def acceptance(self) -> "pd.Series[float]":
        """The acceptance rate of each Metropolis move after the warm-up, if the model has any."""
        return self._posterior.acceptance

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The posterior of each parameter, with its convergence diagnostics.

        Parameters
        ----------
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, median, upper, ess_bulk, ess_tail, r_hat``. The credible interval is
            the central one.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> fit.summary().index.tolist()
        ['Intercept', 'day', 'sigma', 'sd(subject: Intercept)']
        """
        return self.draws.summary(prob)

    def ratios(self, prob: float = 0.95) -> pd.DataFrame:
        """The exponentiated coefficients: odds, hazard or rate ratios.

        With random effects they are conditional: they compare two rows with the same random
        effects.

        Parameters
        ----------
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            The posterior median and the credible interval of each.

        Examples
        --------
        >>> import stickbreak as sb
        >>> births = sb.datasets.load("birthweight")
        >>> fit = sb.bayes("low ~ smoke", births, family="binomial", seed=1)
        >>> fit.ratios().index.tolist()
        ['smoke']
        """
        return ratio_table(self._posterior, self.summary(prob))

    def random_effects(
        self,
        group: str | None = None,
        *,
        prob: float = 0.95,
        outcome: str | None = None,
        diagnostics: bool = False,
    ) -> pd.DataFrame:
        """Each subject's random effects: its departure from the average subject.

        The penalised part of a smooth has no rows. ``predict`` gives a subject's whole curve.

        Parameters
        ----------
        group : str, optional
            A grouping factor's name or a term's text; by default the one with a mixture, or else
            the one with most levels.
        prob : float
            The level of the intervals.
        outcome : str, optional
            The name of one outcome, if the fit has several.
        diagnostics : bool
            Whether to add ``median, ess_bulk, r_hat``, from the ``stored_draws``.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` by id and term. A ``dpm`` term adds ``centre``, the posterior
            mean of the centre of the subject's cluster.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> fit.random_effects().shape
        (18, 4)
        """
        prob = probability(prob)
        diagnostics = flag("diagnostics", diagnostics)
        posterior = self._posterior
        # This refuses a model without random effects.
        posterior.first.group("random_effects")
        parts = chosen_outcomes(posterior, outcome, partial(random_effects.has_group, name=group))
        tables = {
            name: random_effects.of_group(part, group, prob, diagnostics)
            for name, part in parts.items()
        }
        return stacked_by_outcome(posterior, tables, outcome)

    def smooth(
        self, name: str, at: Any = None, *, prob: float = 0.95, outcome: str | None = None
    ) -> pd.DataFrame:
        """A smooth's curve, centred on its mean over the data.

        Parameters
        ----------
        name : str
            The smooth, such as ``"s(age)"``.
        at : list, optional
            The points; by default 100 across the data's range.
        prob : float
            The level of the intervals.
        outcome : str, optional
            The name of one outcome, if the fit has several.

        Returns
        -------
        DataFrame
            By point: ``mean, sd``, the pointwise band ``lower, upper``, and the band
            ``lower_simultaneous, upper_simultaneous``, which covers the curve at all these points
            at once.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ s(day) + (1 | subject)", sleep, seed=1)
        >>> fit.smooth("s(day)", at=[0, 9])["mean"].gt(0).tolist()
        [False, True]
        """
        prob = probability(prob)
        parts = chosen_outcomes(self._posterior, outcome, partial(curves.has_smooth, name=name))
        tables = {}
        for response, part in parts.items():
            smooth = curves.find_smooth(part.model, name)
            tables[response] = curves.smooth_curve(part.model, part.samples, smooth, at, prob)
        return stacked_by_outcome(self._posterior, tables, outcome)

    def smooth_draws(
        self, name: str, at: Any = None, *, outcome: str | None = None
    ) -> pd.DataFrame:
        """The draws of a smooth, for functions of it such as the place of its peak.

        Parameters
        ----------
        name : str
            Such as ``"s(age)"``.
        at : list of float, optional
            The points; by default 100 across the data's range.
        outcome : str, optional
            Of several outcomes, one must be named.

        Returns
        -------
        DataFrame
            A row for each draw, chain after chain, and a column for each point.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ s(day) + (1 | subject)", sleep, seed=1)
        >>> float(fit.smooth_draws("s(day)").idxmax(axis=1).median())
        9.0
        """
        part = self._posterior.outcomes[only_outcome(self._posterior, outcome)]
        smooth = curves.find_smooth(part.model, name)
        return curves.smooth_draws(part.model, part.samples, smooth, at)

    def measure_draws(self, *, outcome: str | None = None) -> MeasureDraws:
        """Draws of the random measure G of a ``dp`` or ``dpm`` term.

        Atoms are departures from the average subject, without any smooth's penalised part. Only
        those with members are listed. The weight that they leave lies on draws from the base.

        Parameters
        ----------
        outcome : str, optional
            Of several outcomes, one must be named.

        Returns
        -------
        named tuple
            ``atoms`` and ``weights`` by draw and atom, the base measure's ``base_mean`` by draw,
            and its ``base_cov`` by draw and term.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ dpm(1 + day | subject)", sleep, seed=1)
        >>> measure = fit.measure_draws()
        >>> list(measure.atoms), bool(measure.weights.groupby("draw").sum().mean() > 0.9)
        (['Intercept', 'day'], True)
        """
        self._posterior.model.require_mixture()
        return measure_draws(self._posterior.outcomes[only_outcome(self._posterior, outcome)])

    def transformation(
        self, at: Any = None, *, prob: float = 0.95, outcome: str | None = None
    ) -> pd.DataFrame:
        """The transform from the response to the scale of the coefficients.

        Parameters
        ----------
        at : list of float, optional
            Values of the response; by default up to 100 across its range.
        prob : float
            The mass of the pointwise band.
        outcome : str, optional
            One of several.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` of the transformed value, indexed by the response.

        Examples
        --------
        >>> import stickbreak as sb
        >>> chicks = sb.datasets.load("chickweight")
        >>> fit = sb.bayes("weight ~ day + (1 + day | chick)", chicks, transform="boxcox", seed=1)
        >>> fit.transformation([50, 100, 200])["mean"].round(1).tolist()
        [-1.2, -0.2, 1.2]
        """
        parts = chosen_outcomes(self._posterior, outcome, curves.has_transform)
        prob = probability(prob)
        tables = {
            name: curves.transformation_curve(part.model, part.samples, at, prob)
            for name, part in parts.items()
        }
        return stacked_by_outcome(self._posterior, tables, outcome)

    def extend(
        self,
        draws: int,
        *,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | str = "auto",
    ) -> "BayesFit":
        """Continue the chains, exactly as one longer run would.

        Parameters
        ----------
        draws : int
            How many draws to add to each chain.
        threads : int, optional
            How many threads to use; by default all that the machine offers.
        executor : Executor or Dask client, optional
            Where to run the work. The result is the same as without one.
        progress : bool or "auto"
            Whether to show a progress bar. "auto" does so in a terminal or a notebook.

        Returns
        -------
        BayesFit
            A new fit with all the draws. This one is unchanged.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> fit.extend(500).draws.shape
        (4, 1500)
        """
        posterior = self._posterior
        more = whole_number("draws", draws)
        check_progress(progress)
        check_executor(executor)
        threads = posterior.threads if threads is None else thread_count(threads)
        if self._census is not None:
            warn(
                "the classes may change, so the longer fit has only its sample's labels. For all "
                "subjects, pass the Dask frame to its classes().classify().",
                DataWarning,
            )
        run = Run.extending(posterior.model, posterior.samples, posterior.settings, more, threads)
        return fit_of(run, posterior.call, progress, executor, self._solver.known_maxima)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        classes: Classes | None = None,
        labels: dict[str, str] | None = None,
        k: int | str | None = None,
        include: Any = (),
    ) -> None:
        """Write the analysis up as the draft of a paper, in Word or as one HTML file.

        Results and Methods come first, with numbered tables and figures. A supplement has the call,
        the priors and the diagnostics. It names no subject, but its figures show the subjects'
        data.

        Parameters
        ----------
        path : str or path
            It ends in ``.html``, or in ``.docx``, which needs python-docx. Only an earlier report
            is replaced, and no Word file that has been edited since. Any other file is refused.
        classes : Classes, optional
            Those of this fit to describe, with their names. By default they are those that
            ``include`` is about, or else the distinct ones, or else the recommended description.
        labels : dict, optional
            By column, its name and unit, such as ``{"sbp": "Systolic pressure (mmHg)"}``. A key
            such as ``"sex=1"`` names a level, and ``"status=2"`` a cause.
        k : int or "best", optional
            Short for ``classes=fit.classes(k)``.
        include : list, optional
            Results of the classes' ``table``, ``predictors``, ``outcome`` and ``validate``, of
            those of ``variation()``, and of ``power``.

        Examples
        --------
        >>> import pathlib, tempfile, stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.trajectories(sleep, "reaction", "day", "subject", seed=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "sleep.html")
        ...     fit.report(path, labels={"reaction": "reaction time (ms)"})
        ...     "Trajectories of reaction time (ms)" in path.read_text(encoding="utf-8")
        True
        """
        from stickbreak._report.paper.layout import SampledFit, sampled_paper

        self._posterior.model.require_data("report")
        fit = SampledFit(self._solver, self._described_modes, self._census, self._lasting_warnings)
        write_report(
            path, Contents.checked(classes, include), labels, partial(sampled_paper, fit, k)
        )

    def to_datatree(self, *, log_likelihood: str | None = "row") -> Any:
        """The fit in ArviZ's layout. It needs xarray.

        Parameters
        ----------
        log_likelihood : {"row", "subject", None}
            The unit of the log-likelihood, as in ``loo``. ``None`` leaves it out.

        Returns
        -------
        xarray.DataTree
            With the groups ``posterior``, ``observed_data``, ``subject_effects`` and
            ``log_likelihood``. Further random-effects terms are ``subject_effects_1`` and so on.

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ day + (1 | subject)", sleep, seed=1)
        >>> "posterior" in fit.to_datatree()
        True
        """
        by = None if self._posterior.model.is_prior else log_likelihood
        if by is not None:
            choice("log_likelihood", by, ("row", "subject"))
        return export.to_datatree(self._posterior, by)

    # Hidden from type checkers, which would otherwise accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> None:
            if name == "classify":
                raise AttributeError(
                    "'BayesFit' object has no attribute 'classify'. For the classes of new "
                    "subjects, use fit.classes().classify(new). For the mixture's components, "
                    "which are numbered differently, use fit.cluster_probabilities(new)."
                )
            super().__getattr__(name)

    def _verify(self) -> None:
        for model in self._posterior.model.parts:
            model.design.verify()
        self.summary()

    def _warnings(self) -> list[PendingWarning]:
        warnings = fit_warnings(self._clustering)
        if prints_maximum(self._posterior):
            warnings += self._solver.classes().warnings()
        return warnings

    def _blocks(self) -> list[Block]:
        return bayes_blocks(self._solver, self._described_modes, self._census)


def fit_of(
    run: Run, call: Call | None, progress: bool | str, executor: Any, maxima: Maxima | None
) -> BayesFit:
    """Runs the chains. An interrupted run also hands its draws over as a fit.

    ``maxima`` are those of the model that are known already.
    """

    def as_fit(samples: JointSamples) -> BayesFit:
        fit = BayesFit(Posterior(run.model, samples, run.settings, call))
        fit._solver.known_maxima = maxima
        return fit

    return run.sample(as_fit, progress, executor)
