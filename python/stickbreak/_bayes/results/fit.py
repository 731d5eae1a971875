"""The result of ``bayes``. Its methods check their arguments and leave the work to other files."""

import copy
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import (
    choice,
    flag,
    number,
    probability,
    thread_count,
    whole_number,
)
from stickbreak._base.exceptions import (
    ConvergenceWarning,
    InputError,
    PendingWarning,
    warn,
)
from stickbreak._base.executors import check_executor
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats, Integers
from stickbreak._bayes.results import (
    curves,
    effects,
    export,
    parameters,
    pointwise,
    report,
    reported,
)
from stickbreak._bayes.results.class_outcome import ClassOutcome
from stickbreak._bayes.results.class_predictors import ClassPredictors
from stickbreak._bayes.results.classes import Classes
from stickbreak._bayes.results.measure import MeasureDraws, measure_draws
from stickbreak._bayes.results.plotting import Plots
from stickbreak._bayes.results.posterior import Posterior
from stickbreak._bayes.results.risk import risks
from stickbreak._bayes.sample import running
from stickbreak._bayes.sample.prior_draws import add_outcome_draws
from stickbreak._bayes.sample.samples import ChainResult, Samples, count_draws
from stickbreak._bayes.specify.call import Call
from stickbreak._bayes.specify.model import Model
from stickbreak._bayes.specify.sharing import Sharing
from stickbreak._bayes.specify.specification import JointData
from stickbreak._files import saved
from stickbreak._files.writing import checked_path, replacing
from stickbreak._likelihood.families import FAMILIES, RATIO_LINKS, ratio_name
from stickbreak._posterior import Clusters, Criterion, Draws
from stickbreak._posterior.runner import run_chains
from stickbreak._posterior.sampling import Settings, check_progress
from stickbreak._process.counts import count_table
from stickbreak._result import Result


@saved("bayes.fit", "model settings samples call sharing others")
@dataclass(frozen=True, repr=False, eq=False)
class BayesFit(Plots, AttributeHints, Result):
    """A fitted model, as :func:`stickbreak.bayes` returns it. Print it for a report.

    With several outcomes, a method that takes ``outcome`` answers for all unless one is named: its
    table then has the outcome as the first level of its index, and its plot a panel for each.
    """

    _model: Model
    _settings: Settings
    _samples: Samples
    _call: Call | None = None
    _sharing: Sharing = field(default_factory=Sharing)
    _others: tuple[Samples, ...] = ()

    @classmethod
    def _sample(
        cls,
        models: tuple[Model, Sharing],
        data: JointData,
        run: tuple[Settings, Call | None],
        earlier: Sequence[Samples],
        progress: bool | str,
        executor: Any,
    ) -> "BayesFit":
        (model, sharing), (settings, call) = models, run

        def pool(chains: list[list[ChainResult]]) -> BayesFit | None:
            if not earlier and count_draws(chains[0][0]) == 0:
                return None
            by_outcome = [list(each) for each in zip(*chains, strict=True)]
            chains.clear()
            if model.is_prior:
                done = len(earlier[0]) // earlier[0].chains if earlier else 0
                add_outcome_draws(by_outcome, [model, *sharing.models], settings.seed, done)
            first, *others = (
                Samples.pool(results, each, settings.subject_stride, before)
                for results, each, before in zip_longest(
                    by_outcome, [model, *sharing.models], earlier
                )
            )
            return cls(model, settings, first, call, sharing, tuple(others))

        return run_chains(running.sampler(data, earlier), pool, settings, progress, executor)

    @property
    def formula(self) -> str | list[str]:
        """A list, if there are several outcomes."""
        return self._posterior.formula

    @property
    def n_obs(self) -> int:
        """The rows in the fit, for any outcome."""
        rows = [part.model.observations for part in self._posterior.outcomes.values()]
        return rows[0].n_used if len(rows) == 1 else int(np.any([r.used for r in rows], 0).sum())

    @property
    def n_dropped(self) -> int:
        """The rows left out, for a missing value or a weight of 0."""
        rows = self._model.observations
        return rows.n_used + rows.n_dropped - self.n_obs

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._settings.seed

    @property
    def priors(self) -> dict[str, Any]:
        """Every prior used, in the data's units. It can be edited and passed back as ``priors``."""
        return copy.deepcopy(self._posterior.priors)

    @property
    def draws(self) -> Draws:
        """An array of shape (chains, draws) for each row of the summary."""
        return self._posterior.draws

    @property
    def stored_draws(self) -> Integers:
        """The places in ``draws[name].ravel()`` for which labels and subject effects are kept."""
        return self._samples.stored.copy()

    @property
    def log_likelihood(self) -> Floats:
        """By chain and draw: given the clusters, with the subjects' own effects integrated out.

        With another family, limits, a transform, several group terms or estimated error structures
        it is given all effects. It is the sum over several outcomes and any event.
        """
        self._posterior.require_data("log_likelihood")
        each = [parameters.log_likelihood(p.model, p.samples) for p in self._posterior.parts]
        if (event := self._sharing.event) is not None:
            each[-1] = each[-1] - event.log_last_exposures.sum()
        return self._samples.by_chain(np.sum(each, axis=0))

    @property
    def acceptance(self) -> "pd.Series[float]":
        """After warm-up, the share of proposals taken by each move that a link or errors bring."""
        return self._posterior.acceptance

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row per parameter: ``mean, sd, lower, median, upper, ess_bulk, ess_tail, r_hat``.

        ``lower`` and ``upper`` bound the central interval of mass ``prob``.
        """
        return self.draws.summary(prob)

    def ratios(self, prob: float = 0.95) -> pd.DataFrame:
        """The exponentiated coefficients' medians and intervals: odds, hazard or rate ratios.

        With group terms they compare two rows of subjects with the same effects.
        """
        posterior, table = self._posterior, self.summary(prob)
        names = list(posterior.hazard_draws)
        linked = {
            n: p.model for n, p in posterior.outcomes.items() if p.model.outcome.link in RATIO_LINKS
        }
        if not linked and self._sharing.event is None:
            link = self._model.outcome.link
            raise InputError(f"coefficients are not log ratios under the {link} link.")
        titles = {"hazard_ratio"} if self._sharing.event else set()
        for outcome, model in linked.items():
            titles.add(ratio_name(FAMILIES[model.outcome.family].distribution, model.outcome.link))
            pairs = zip(model.names, model.design.fixed, strict=True)
            names += [posterior.named(outcome, name) for name, column in pairs if column.parts]
        table = table.loc[table.index.isin(names), ["median", "lower", "upper"]]
        title = titles.pop() if len(titles) == 1 else "ratio"
        with np.errstate(over="ignore"):
            return table.rename(columns={"median": title}).apply(np.exp)

    def random_effects(
        self,
        group: str | None = None,
        *,
        prob: float = 0.95,
        outcome: str | None = None,
        diagnostics: bool = False,
    ) -> pd.DataFrame:
        """Each subject's departure from the average subject, indexed by id and term.

        The columns are ``mean, sd, lower, upper`` and, for ``dpm``, ``centre``: the posterior mean
        of the centre of the subject's cluster. ``group`` is a group's name or a term's text; by
        default the group with a process, or else the one with most subjects. A smooth's
        penalised part has no rows: :meth:`predict` gives a subject's whole curve.
        ``diagnostics`` adds ``median, ess_bulk, r_hat``, from the :attr:`stored_draws`.
        """
        asked = probability(prob), flag("diagnostics", diagnostics)
        (posterior := self._posterior).group("random_effects")
        tables = {
            name: effects.of_group(part.model, part.samples, group, asked, posterior.threads)
            for name, part in posterior.chosen(
                outcome, partial(effects.has_group, name=group)
            ).items()
        }
        return posterior.by_outcome(tables, outcome)

    def smooth(
        self, name: str, at: Any = None, *, prob: float = 0.95, outcome: str | None = None
    ) -> pd.DataFrame:
        """A smooth's curve, such as ``"s(age)"``, centred on its mean over the data.

        The index has the points ``at``, by default 100 across the data's range. The columns are
        ``mean, sd``, the pointwise band ``lower, upper``, and ``lower_simultaneous,
        upper_simultaneous``, which hold the curve at all these points with probability ``prob``.
        """
        posterior, prob = self._posterior, probability(prob)
        tables = {
            each: curves.smooth_curve(
                p.model, p.samples, curves.find_smooth(p.model, name), at, prob
            )
            for each, p in posterior.chosen(outcome, partial(curves.has_smooth, name=name)).items()
        }
        return posterior.by_outcome(tables, outcome)

    def smooth_draws(
        self, name: str, at: Any = None, *, outcome: str | None = None
    ) -> pd.DataFrame:
        """What :meth:`smooth` sums up, for functions of a curve such as the place of its peak.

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
        part = self._posterior.outcomes[self._posterior.only(outcome)]
        return curves.smooth_draws(
            part.model, part.samples, curves.find_smooth(part.model, name), at
        )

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
        self._posterior.mixture()
        return measure_draws(self._posterior.outcomes[self._posterior.only(outcome)])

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
        tables = {
            name: curves.transformation_curve(part.model, part.samples, at, probability(prob))
            for name, part in self._posterior.chosen(outcome, curves.has_transform).items()
        }
        return self._posterior.by_outcome(tables, outcome)

    def predict(
        self,
        new: Any = None,
        *,
        level: str = "subject",
        kind: str = "mean",
        given: Any = None,
        prob: float = 0.95,
        seed: int | None = None,
        outcome: str | None = None,
    ) -> pd.DataFrame:
        """``mean, sd, lower, upper`` for each row of ``new``, or of the fitted data.

        Without ``new``, a row that the fit left out is missing; pass the data to predict it too.

        Parameters
        ----------
        level : {"subject", "cluster", "population"}
            Whose effects to use: the subject's own, its cluster's centre, or the average
            subject's. Under a link, the last is not the average response, such as a prevalence:
            for that, take the ``mean`` of an id that is not in the fit. Such a subject is a new
            draw from the population. Other group terms, and correlated errors, count only at the
            subject's level.
        kind : {"mean", "link", "observation", "probability"}
            The expected measurement (of a binomial response, the probability), the linear
            predictor, or a single measurement (the successes among the row's trials). Measurements
            lie on the response's own scale, within its limits; ordinal levels that are not numbers
            count from 0. ``"probability"`` gives instead a column for each ordinal level.
        given : frame, optional
            The visits so far, with the response, of subjects that were not in the fit. Each gets
            the forecast that a refit with it added would give. ``new`` defaults to these rows.
            The population level belongs to no subject, and does not use them.
        seed : int, optional
            For new subjects and errors; by default the fit's.
        outcome : str, optional
            One of several. The visits that are ``given`` may be those of any.
        """
        posterior, prob = self._posterior, probability(prob)
        wants_levels = isinstance(kind, str) and kind == "probability"
        names = posterior.chosen(
            outcome, lambda m: not wants_levels or m.outcome.family == "ordinal"
        )
        tables = {
            name: posterior.prediction(
                new, level, kind, given=given, seed=seed, outcome=name
            ).summary(prob)
            for name in names
        }
        return posterior.by_outcome(tables, outcome)

    def predict_draws(
        self,
        new: Any = None,
        *,
        level: str = "subject",
        kind: str = "mean",
        given: Any = None,
        draws: int | None = None,
        seed: int | None = None,
        outcome: str | None = None,
    ) -> Floats:
        """What :meth:`predict` sums up, as an array of shape (draws, rows).

        It has every draw, chain after chain, or :attr:`stored_draws` if it needs the effects of a
        fitted subject. ``draws`` takes so many of these, evenly spaced. Probabilities have the
        levels on a third axis. Of several outcomes, one must be named.
        """
        posterior, name = self._posterior, self._posterior.only(outcome)
        return posterior.prediction(new, level, kind, given=given, seed=seed, outcome=name).draws(
            draws
        )

    def residuals(
        self, *, level: str = "subject", outcome: str | None = None
    ) -> "pd.Series[float]":
        """The response less its posterior mean, on the data's index; missing for a row left out."""
        each = {}
        for name, part in self._posterior.chosen(outcome).items():
            fitted = self.predict(level=level, outcome=name)["mean"]
            observed = np.full(len(fitted), np.nan)
            observed[part.model.observations.used] = part.model.response.y
            each[name] = pd.Series(observed - fitted.to_numpy(), fitted.index, name="residual")
        return self._posterior.by_outcome(each, outcome)

    def risk(
        self, new: Any, horizon: float, *, start: float | str | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """New subjects' probabilities of the fit's ``event=`` within a horizon, given their visits.

        Parameters
        ----------
        new : frame
            The visits so far, with the event's covariates and any time of entry. Each id counts as
            a new subject. The event's own time and status are not read.
        horizon : float
            How far to look ahead, in the unit of the event's time.
        start : float or str, optional
            A time, or a column of times, up to which the subjects have had no event. By default
            it is each one's last visit.
        prob : float
            The mass of the central credible interval.

        Returns
        -------
        DataFrame
            By id: ``start``, and ``mean, sd, lower, upper`` of the risk from then on.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(400, seed=2)
        >>> fit = sb.trajectories(
        ...     patients, "score", "year", "patient", k=2, event="Surv(followed, died)", seed=1
        ... )
        >>> new = {"patient": [1, 1, 2, 2], "year": [0, 2, 0, 2], "score": [30, 30, 28, 22]}
        >>> fit.risk(new, horizon=3)["mean"].is_monotonic_increasing
        True
        """
        horizon = number("horizon", horizon, 0, 1e150)
        return risks(self._posterior, self._posterior.long(new), horizon, start, probability(prob))

    def classes(self, k: int | None = None) -> Classes:
        """Whether there are kinds of subject, how many, and what they are like.

        In each draw, the mixture's clusters that overlap are joined into classes. Under
        ``Finite(k)`` nothing is joined, and the printed result says which classes overlap.

        Parameters
        ----------
        k : int, optional
            Stop the joining at so many classes of a useful size, even if they overlap.

        Returns
        -------
        Classes

        Examples
        --------
        >>> import stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.bayes("reaction ~ dpm(1 + day | subject)", sleep, seed=1)
        >>> fit.classes().k, fit.classes(k=2).k
        (1, 2)
        """
        self._posterior.mixture()
        return Classes(self._clustering.classes(k))

    def clusters(
        self, *, loss: str = "vi", k: int | None = None, on: str = "effects", units: str = "curves"
    ) -> Clusters:
        """The partition of the subjects that best sums up the posterior.

        Parameters
        ----------
        loss : {"vi", "binder", "kmeans", "bands", "mode"}
            Minimise the expected variation of information, or Binder's loss, which keeps more
            small clusters; or run k-means on the subjects' posterior mean effects. ``"bands"``
            cuts a continuum: it also runs k-means, but judges membership by where a subject's own
            effects fall, and not by its component. ``"mode"`` is the partition drawn most often.
        k : int, optional
            Find the best partition of exactly this size. Bands are three by default. Under
            ``Finite(k)``, the default gives each subject the likeliest of those k clusters.
        on : {"effects", "centres"}
            For k-means: each subject's own effects, or the centre of its cluster.
        units : {"curves", "data"}
            For k-means: distances between curves, or between coefficients in the data's units.
        """
        choice("on", on, ("effects", "centres"))
        choice("units", units, ("curves", "data"))
        found = self._clustering.find(loss, k, (on, units))
        for message in found._warnings() if k is not None or loss == "kmeans" else []:
            warn(message, ConvergenceWarning)
        return found

    def coclustering(self, ids: Any = None) -> pd.DataFrame:
        """Id by id: the posterior probability that two subjects share a cluster."""
        return self._posterior.partitions.coclustering(ids)

    def cluster_curves(
        self,
        x: str | None = None,
        at: Any = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
        outcome: str | None = None,
    ) -> pd.DataFrame:
        """``mean, sd, lower, upper`` of the curve of each cluster's centre along the column ``x``.

        Under a link, that is the cluster's typical subject and not its average response. Other
        covariates are averaged over the data, before any link. ``x`` defaults to the group term's
        covariate, ``at`` to 100 points across its range, and ``clusters`` to ``self.clusters()``.
        """
        posterior, found, tables = self._posterior, self._clustering.given_or_best(clusters), {}
        for name, part in posterior.chosen(outcome).items():
            own, along = posterior.own_clusters(found, name), curves.time_column(part.model, x)
            tables[name] = curves.cluster_curves(
                part.model, part.samples, own, along, at, probability(prob)
            )
        return posterior.by_outcome(tables, outcome)

    def cluster_counts(self) -> pd.DataFrame:
        """The ``prior`` and ``posterior`` probability of each value of ``n_clusters``.

        The prior is exact for an urn, and simulated under truncation.
        """
        mixture, drawn = self._posterior.mixture(), self._samples.first.n_clusters
        return count_table(mixture.process, mixture.concentration, self._model.n_subjects, drawn)

    def classify(self, new: Any, *, clusters: Clusters | None = None) -> pd.DataFrame:
        """Id by cluster: the probabilities for new subjects, from their visits so far.

        The last column, ``"none"``, is the chance that a subject is like none of the clusters.
        Each id counts as a new subject, and is judged by its rows in ``new`` alone.
        """
        if (clusters := self._clustering.given_or_best(clusters))._banded:
            raise InputError(
                "bands take no new subjects. Use predict(given=), or leave out clusters."
            )
        return self._posterior.classify(clusters, new)

    def loo(self, by: str = "row") -> Criterion:
        """Leave-one-out cross-validation, by Pareto-smoothed importance sampling.

        ``by="row"`` scores one more visit of a known subject. ``by="subject"`` scores all visits
        of a new one, which is the fair way to compare normal, ``dp`` and ``dpm`` effects.
        """
        return self._criterion("loo", by)

    def waic(self, by: str = "row") -> Criterion:
        """The widely applicable information criterion, on the same densities as :meth:`loo`."""
        return self._criterion("waic", by)

    def dic(self) -> Criterion:
        """The deviance information criterion, given the subjects' effects. DIC is its ``value``."""
        return self._criterion("dic", "row")

    def extend(
        self,
        draws: int,
        *,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | str = "auto",
    ) -> "BayesFit":
        """A new fit with ``draws`` more in each chain, exactly as one longer run makes them."""
        model, (chains, kept) = self._model, self.draws.shape
        total = kept + whole_number("draws", draws)
        check_progress(progress)
        check_executor(executor)
        running.require_room_for_draws(model.design, chains * total)
        settings = replace(
            self._settings,
            draws=total,
            threads=self._posterior.threads if threads is None else thread_count(threads),
            subject_stride=max(
                running.stride_for([model, *self._sharing.models], chains, total),
                self._samples.stride,
            ),
        )
        run, earlier = (settings, self._call), (self._samples, *self._others)
        data = self._sharing.data(model)
        return self._sample((model, self._sharing), data, run, earlier, progress, executor)

    def report(self, path: str | os.PathLike[str], *, include: Any = ()) -> None:
        """Write the analysis up as one HTML file, which needs no other file and no network.

        It has what the GRoLTS checklist asks of a study of trajectories, and ends with a paragraph
        for a methods section. Its figures show the subjects' data, and it names unusual subjects.

        Parameters
        ----------
        path : str or path
            If writing fails, a file that was there stays whole.
        include : list, optional
            Results of the classes' ``predictors()`` and ``outcome()``, for a section of their own.

        Examples
        --------
        >>> import pathlib, tempfile, stickbreak as sb
        >>> sleep = sb.datasets.load("sleepstudy")
        >>> fit = sb.trajectories(sleep, "reaction", "day", "subject", seed=1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.report(path := pathlib.Path(folder, "sleep.html"))
        ...     "<h2>Methods</h2>" in path.read_text(encoding="utf-8")
        True
        """
        from stickbreak._bayes.results.page import report_page

        self._posterior.require_data("report")
        analyses = list(include) if isinstance(include, list | tuple) else [include]
        if not all(isinstance(each, ClassPredictors | ClassOutcome) for each in analyses):
            raise InputError(
                "include must list results of the classes' predictors() and outcome()."
            )
        with replacing(checked_path(path)) as file:
            file.write(report_page(self._clustering, analyses).encode(errors="replace"))

    def to_datatree(self, *, log_likelihood: str | None = "row") -> Any:
        """The fit as an ``xarray.DataTree`` in ArviZ's layout. It needs xarray.

        Its groups are ``posterior``, ``observed_data``, ``subject_effects`` and ``log_likelihood``;
        further group terms are ``subject_effects_1`` and so on. The log-likelihood is by ``"row"``
        or ``"subject"``, as in :meth:`loo`, or left out for ``None``.
        """
        return export.to_datatree(self._posterior, None if self._model.is_prior else log_likelihood)

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(
            self._model, self._settings, self._samples, self._call, self._sharing, self._others
        )

    def _criterion(self, name: str, by: str) -> Criterion:
        self._posterior.require_data(name)
        criterion = pointwise.criterion(self._posterior.joint, name, by, self._posterior.threads)
        if (message := criterion._warning()) is not None:
            warn(message, ConvergenceWarning)
        return criterion

    def _verify(self) -> None:
        for part in self._posterior.parts:
            part.model.design.verify()
        self.summary()

    def _warnings(self) -> list[PendingWarning]:
        return reported.warnings_of(self._clustering)

    def _blocks(self) -> list[Block]:
        return report.blocks(self._clustering)
