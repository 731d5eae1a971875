"""The result of ``bayes``. Its methods check their arguments and leave the work to other files."""

import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._bayes import (
    clustering,
    curves,
    effects,
    export,
    newcomers,
    parameters,
    pointwise,
    report,
    running,
    separation,
)
from stickbreak._bayes.model import Model
from stickbreak._bayes.plotting import Plots
from stickbreak._bayes.prediction import Prediction, Request
from stickbreak._bayes.sampler_rows import sampler_rows
from stickbreak._bayes.samples import Samples
from stickbreak._bayes.specification import Mixture, Rows, Study
from stickbreak._checks import (
    choice,
    counted,
    probability,
    seed_or_fresh,
    thread_count,
    threads_here,
    whole_number,
)
from stickbreak._design import Group
from stickbreak._exceptions import (
    ConvergenceWarning,
    Doubt,
    InputError,
    Interrupted,
    SeparationWarning,
    warn,
)
from stickbreak._executors import check_executor
from stickbreak._habits import Habits
from stickbreak._likelihood.families import RATIO_LINKS, ratio_name
from stickbreak._posterior import Clusters, Criterion, Draws
from stickbreak._posterior.clusters import checked_clusters
from stickbreak._posterior.convergence import convergence_doubt
from stickbreak._posterior.counts import count_table
from stickbreak._posterior.partitions import Partitions
from stickbreak._posterior.process_spec import truncation_doubt
from stickbreak._posterior.sampling import Settings, check_progress
from stickbreak._report import Block, Report
from stickbreak._types import Floats, Integers


@dataclass(frozen=True, repr=False, eq=False)
class BayesFit(Plots, Habits, Report):
    """A fitted model, as :func:`stickbreak.bayes` returns it. Print it for a report."""

    _model: Model
    _settings: Settings
    _samples: Samples
    _found: dict[Any, Clusters] = field(default_factory=dict, init=False)

    @classmethod
    def _sample(
        cls,
        model: Model,
        rows: Rows | Study,
        settings: Settings,
        earlier: Samples | None,
        progress: bool | str,
        executor: Any,
    ) -> "BayesFit":
        samples, stopped = running.run_chains(model, rows, settings, earlier, progress, executor)
        fit = cls(model, settings, samples)
        if stopped:
            kept = counted(fit.draws.shape[1], "draw")
            raise Interrupted(f"stopped; this error's .fit has {kept} a chain.", fit)
        for doubt in fit._doubts():
            warn(*doubt)
        return fit

    @property
    def formula(self) -> str:
        return self._model.design.formula

    @property
    def n_obs(self) -> int:
        """The rows in the fit."""
        return self._model.observations.n_used

    @property
    def n_dropped(self) -> int:
        """The rows left out, for a missing value or a weight of 0."""
        return self._model.observations.n_dropped

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._settings.seed

    @property
    def priors(self) -> dict[str, Any]:
        """Every prior used, in the data's units. It can be edited and passed back as ``priors``."""
        return copy.deepcopy(self._model.priors)

    @cached_property
    def draws(self) -> Draws:
        """An array of shape (chains, draws) for each row of the summary."""
        return parameters.named_draws(self._model, self._samples)

    @property
    def stored_draws(self) -> Integers:
        """The places in ``draws[name].ravel()`` for which labels and subject effects are kept."""
        return self._samples.stored.copy()

    @property
    def log_likelihood(self) -> Floats:
        """By chain and draw: given the clusters, with the subjects' own effects integrated out.

        With another family, several group terms or estimated error structures it is given all
        effects.
        """
        model, samples = self._model, self._samples
        if model.is_general:
            log_volume = self.n_obs * np.log(model.coordinates.scale)
        else:
            log_volume = self.n_obs * np.log(model.coordinates.error_scale) - model.log_weights / 2
            if model.errors is not None and model.errors.matrix is not None:
                log_volume += np.linalg.slogdet(model.errors.matrix).logabsdet / 2
        return samples.by_chain(samples.log_likelihood - log_volume)

    @property
    def acceptance(self) -> "pd.Series[float]":
        """After warm-up, the share of proposals taken by each move that a link or errors bring."""
        tallies = np.sum([end.acceptance for end in self._samples.checkpoints], axis=0)
        moves = zip(_core.MOVES, tallies.reshape(-1, 2), strict=False)
        rates = {name: taken / made for name, (taken, made) in moves if made}
        return pd.Series(rates, dtype=float, name="acceptance")

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row per parameter: ``mean, sd, lower, median, upper, ess_bulk, ess_tail, r_hat``.

        ``lower`` and ``upper`` bound the central interval of mass ``prob``.
        """
        return self.draws.summary(prob)

    def ratios(self, prob: float = 0.95) -> pd.DataFrame:
        """The exponentiated coefficients' medians and intervals: odds, hazard or rate ratios.

        With group terms they compare two rows of subjects with the same effects.
        """
        model, table = self._model, self.summary(prob)
        if model.outcome.link not in RATIO_LINKS:
            raise InputError(
                f"coefficients are not log ratios under the {model.outcome.link} link."
            )
        names = [n for n, own in zip(model.names, model.design.fixed, strict=True) if own.parts]
        table = table.loc[table.index.isin(names), ["median", "lower", "upper"]]
        name = ratio_name(model.outcome.family, model.outcome.link)
        with np.errstate(over="ignore"):
            return table.rename(columns={"median": name}).apply(np.exp)

    def random_effects(self, group: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each subject's departure from the average subject, indexed by id and term.

        The columns are ``mean, sd, lower, upper`` and, for ``dpm``, ``centre``: the posterior mean
        of the centre of the subject's cluster. ``group`` is a group's name or a term's text; by
        default the group with a process, or else the one with most subjects.
        """
        first, groups, prob = (
            self._group("random_effects"),
            self._model.design.groups,
            probability(prob),
        )
        names = dict.fromkeys([*(own.name for own in groups), *(own.text for own in groups)])
        name = first.name if group is None else choice("group", group, names)
        terms = [term for term, own in enumerate(groups) if name in (own.name, own.text)]
        tables = [
            effects.random_effects(self._model, term, self._samples, prob, self._threads)
            for term in terms
            if groups[term].name == groups[terms[0]].name
        ]
        if len(tables) == 1:
            return tables[0]
        return pd.concat(tables).loc[list(groups[terms[0]].subjects.ids)]

    def smooth(self, name: str, at: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """A smooth's curve, such as ``"s(age)"``, centred on its mean over the data.

        The index has the points ``at``, by default 100 across the data's range. The columns are
        ``mean, sd``, the pointwise band ``lower, upper``, and ``lower_simultaneous,
        upper_simultaneous``, which hold the curve at all these points with probability ``prob``.
        """
        smooth = curves.find_smooth(self._model, name)
        return curves.smooth_curve(self._model, self._samples, smooth, at, probability(prob))

    def predict(
        self,
        new: Any = None,
        *,
        level: str = "subject",
        kind: str = "mean",
        given: Any = None,
        prob: float = 0.95,
        seed: int | None = None,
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
        kind : {"mean", "link", "observation"}
            The expected measurement (of a binomial response, the probability), the linear
            predictor, or a single measurement (the successes among the row's trials).
        given : frame, optional
            The visits so far, with the response, of subjects that were not in the fit. Each gets
            the forecast that a refit with it added would give. ``new`` defaults to these rows.
            The population level belongs to no subject, and does not use them.
        seed : int, optional
            For new subjects and errors; by default the fit's.
        """
        return self._prediction(new, level, kind, given, seed).summary(probability(prob))

    def predict_draws(
        self,
        new: Any = None,
        *,
        level: str = "subject",
        kind: str = "mean",
        given: Any = None,
        draws: int | None = None,
        seed: int | None = None,
    ) -> Floats:
        """What :meth:`predict` sums up, as an array of shape (draws, rows).

        It has every draw, chain after chain, or :attr:`stored_draws` if it needs the effects of a
        fitted subject. ``draws`` takes so many of these, evenly spaced.
        """
        return self._prediction(new, level, kind, given, seed).draws(draws)

    def residuals(self, *, level: str = "subject") -> "pd.Series[float]":
        """The response less its posterior mean, on the data's index; missing for a row left out."""
        model, fitted = self._model, self.predict(level=level)["mean"]
        observed = np.full(len(fitted), np.nan)
        observed[model.observations.used] = model.response.y
        return pd.Series(observed - fitted.to_numpy(), fitted.index, name="residual")

    def clusters(self, *, loss: str = "vi", k: int | None = None) -> Clusters:
        """The partition of the subjects that best sums up the posterior.

        Parameters
        ----------
        loss : {"vi", "binder", "kmeans", "bands"}
            Minimise the expected variation of information, or Binder's loss, which keeps more
            small clusters; or run k-means on the subjects' posterior mean effects. ``"bands"``
            cuts a continuum: it also runs k-means, but judges membership by where a subject's own
            effects fall, and not by its component.
        k : int, optional
            Find the best partition of exactly this size. Bands are three by default.
        """
        if (key := repr((loss, k))) not in self._found:
            self._found[key] = clustering.find_clusters(self, loss, k)
        for doubt in self._found[key]._doubts() if k is not None or loss == "kmeans" else []:
            warn(doubt, ConvergenceWarning)
        return self._found[key]

    def coclustering(self, ids: Any = None) -> pd.DataFrame:
        """Id by id: the posterior probability that two subjects share a cluster."""
        return self._partitions.coclustering(ids)

    def cluster_curves(
        self,
        x: str | None = None,
        at: Any = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """``mean, sd, lower, upper`` of the curve of each cluster's centre along the column ``x``.

        Under a link, that is the cluster's typical subject and not its average response. Other
        covariates are averaged over the data, before any link. ``x`` defaults to the group term's
        covariate, ``at`` to 100 points across its range, and ``clusters`` to ``self.clusters()``.
        """
        clusters, x = self._own(clusters), curves.time_column(self._model, x)
        return curves.cluster_curves(self._model, self._samples, clusters, x, at, probability(prob))

    def cluster_counts(self) -> pd.DataFrame:
        """The ``prior`` and ``posterior`` probability of each value of ``n_clusters``.

        The prior is exact for an urn, and simulated under truncation.
        """
        mixture, drawn = self._mixture(), self._samples.n_clusters
        return count_table(mixture.process, mixture.concentration, self._model.n_subjects, drawn)

    def classify(self, new: Any, *, clusters: Clusters | None = None) -> pd.DataFrame:
        """Id by cluster: the probabilities for new subjects, from their visits so far.

        The last column, ``"none"``, is the chance that a subject is like none of the clusters.
        Each id counts as a new subject, and is judged by its rows in ``new`` alone.
        """
        if (clusters := self._own(clusters))._banded:
            raise InputError(
                "bands take no new subjects. Use predict(given=), or leave out clusters."
            )
        history = newcomers.History.read(self._model, self._group("classify").subjects, new, "new")
        return newcomers.classify(
            self._model, self._samples, clusters, history, self.seed, self._threads
        )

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
            threads=self._threads if threads is None else thread_count(threads),
            subject_stride=max(running.stride_for(model, chains, total), self._samples.stride),
        )
        return self._sample(model, sampler_rows(model), settings, self._samples, progress, executor)

    def to_datatree(self, *, log_likelihood: str | None = "row") -> Any:
        """The fit as an ``xarray.DataTree`` in ArviZ's layout. It needs xarray.

        Its groups are ``posterior``, ``observed_data``, ``subject_effects`` and ``log_likelihood``;
        further group terms are ``subject_effects_1`` and so on. The log-likelihood is by ``"row"``
        or ``"subject"``, as in :meth:`loo`, or left out for ``None``.
        """
        return export.to_datatree(self, log_likelihood)

    @property
    def _threads(self) -> int:
        return threads_here(self._settings.threads)

    def _prediction(self, new: Any, level: str, kind: str, given: Any, seed: Any) -> Prediction:
        seed = seed_or_fresh(self.seed if seed is None else seed)
        request = Request(new, level, kind, given, seed, self._threads)
        return Prediction(self._model, self._samples, request)

    def _criterion(self, name: str, by: str) -> Criterion:
        criterion = pointwise.criterion(self._model, self._samples, name, by, self._threads)
        if (doubt := criterion._doubt()) is not None:
            warn(doubt, ConvergenceWarning)
        return criterion

    def _own(self, clusters: Clusters | None) -> Clusters:
        return self.clusters() if clusters is None else checked_clusters(clusters, self._partitions)

    def _group(self, needed_by: str) -> Group:
        if self._model.group is None:
            raise InputError(f"{needed_by}() needs a group term, such as (1 | id), in the formula.")
        return self._model.group

    def _mixture(self) -> Mixture:
        if self._model.specification.mixture is None:
            raise InputError("this model has no clusters. Write dpm(...) around its group term.")
        return self._model.specification.mixture

    @cached_property
    def _partitions(self) -> Partitions:
        self._mixture()
        return effects.partitions(self._group("clusters"), self._samples)

    def _verify(self) -> None:
        self._model.design.verify()
        self.summary()

    def _doubts(self) -> list[Doubt]:
        auxiliary = [name for name in self.draws if parameters.is_auxiliary(name)]
        doubts = [convergence_doubt(self.draws, auxiliary)]
        doubts.insert(0, self._model.outcome.collapse_doubt(self._samples.error_variance))
        mixture, on_last_stick = self._model.specification.mixture, self._samples.last_stick_used
        if mixture is not None and len(on_last_stick):
            doubts.append(truncation_doubt(mixture.process, float(on_last_stick.mean())))
        found = [
            (separation.doubt(self._model), SeparationWarning),
            *((doubt, ConvergenceWarning) for doubt in doubts),
        ]
        return [(doubt, kind) for doubt, kind in found if doubt]

    def _blocks(self) -> list[Block]:
        return report.blocks(self)
