"""The result of ``bayes``. Its methods check their arguments and leave the work to other files."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._bayes import curves, effects, parameters, prediction, report
from stickbreak._bayes.model import Model
from stickbreak._bayes.samples import Samples
from stickbreak._checks import choice, probability, seed_or_fresh
from stickbreak._design import Group
from stickbreak._exceptions import InputError
from stickbreak._posterior import Clusters, Draws
from stickbreak._posterior.convergence import convergence_doubt
from stickbreak._posterior.partitions import Partitions
from stickbreak._posterior.process_spec import truncation_doubt
from stickbreak._posterior.sampling import Settings
from stickbreak._report import Block, Report
from stickbreak._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class BayesFit(Report):
    """A fitted model, as :func:`stickbreak.bayes` returns it. Print it for a report."""

    _model: Model
    _settings: Settings
    _samples: Samples
    _found: dict[Any, Clusters] = field(default_factory=dict, init=False)

    @property
    def formula(self) -> str:
        return self._model.design.formula

    @property
    def n_obs(self) -> int:
        """The rows in the fit."""
        return int(self._model.observations.used.sum())

    @property
    def n_dropped(self) -> int:
        """The rows left out, for a missing value or a weight of 0."""
        return len(self._model.observations.used) - self.n_obs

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
    def log_likelihood(self) -> Floats:
        """By chain and draw: given the clusters, with the subjects' own effects integrated out."""
        observations = self._model.observations
        variances = self._model.coordinates.error_scale**2 / observations.weights(
            observations.fitted
        )
        return self._samples.by_chain(self._samples.log_likelihood - np.log(variances).sum() / 2)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row per parameter: ``mean, sd, lower, median, upper, ess_bulk, ess_tail, r_hat``.

        ``lower`` and ``upper`` bound the central interval of mass ``prob``.
        """
        return self.draws.summary(prob)

    def random_effects(self, group: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each subject's departure from the average subject, indexed by id and term.

        The columns are ``mean, sd, lower, upper`` and, for ``dpm``, ``centre``: the posterior mean
        of the centre of the subject's cluster.
        """
        term = self._group("random_effects")
        if group is not None:
            choice("group", group, (term.name, term.text))
        return effects.random_effects(self._model, term, self._samples, probability(prob))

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
        prob: float = 0.95,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """``mean, sd, lower, upper`` for each row of ``new``, or of the fitted data.

        Parameters
        ----------
        level : {"subject", "cluster", "population"}
            Whose effects to use: the subject's own, its cluster's centre, or the average
            subject's. A subject that was not in the fit is a new draw from the population.
        kind : {"mean", "link", "observation"}
            ``"observation"`` adds the error of a single measurement.
        seed : int, optional
            For new subjects and errors; by default the fit's.
        """
        seed = seed_or_fresh(self.seed if seed is None else seed)
        prob = probability(prob)
        return prediction.predict(self._model, self._samples, new, level, kind, prob, seed)

    def clusters(self, *, loss: str = "vi", k: int | None = None) -> Clusters:
        """The partition of the subjects that best sums up the posterior.

        Parameters
        ----------
        loss : {"vi", "binder", "kmeans"}
            Minimise the expected variation of information, or Binder's loss, which keeps more
            small clusters; or run k-means on the subjects' posterior mean effects.
        k : int, optional
            Find the best partition of exactly this size.
        """
        partitions, key = self._partitions, repr((loss, k))
        if key not in self._found:
            labels, names = partitions.point_partition(loss, k), self._group("clusters").effects
            to_user = self._model.coordinates.to_user
            self._found[key] = Clusters._match(partitions, labels, to_user, names)
        return self._found[key]

    def coclustering(self, ids: Any = None) -> pd.DataFrame:
        """Id by id: the posterior probability that two subjects share a cluster."""
        return self._partitions.coclustering(ids)

    def plot_clusters(
        self,
        x: str | None = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Each cluster's curve along the column ``x``, with its band, over the subjects' paths.

        Other covariates are averaged over the data. ``x`` defaults to the group term's covariate,
        and ``clusters`` to ``self.clusters()``.
        """
        from stickbreak._bayes import figures

        return figures.plot_clusters(self, x, clusters, probability(prob), ax)

    def _group(self, needed_by: str) -> Group:
        if self._model.group is None:
            raise InputError(f"{needed_by}() needs a group term, such as (1 | id), in the formula.")
        return self._model.group

    @cached_property
    def _partitions(self) -> Partitions:
        if self._model.specification.mixture is None:
            raise InputError("this model has no clusters. Write dpm(...) around its group term.")
        return effects.partitions(self._group("clusters"), self._samples)

    def _doubts(self) -> list[str]:
        auxiliary = [name for name in self.draws if parameters.is_auxiliary(name)]
        doubts = [convergence_doubt(self.draws, auxiliary)]
        mixture, on_last_stick = self._model.specification.mixture, self._samples.last_stick_used
        if mixture is not None and len(on_last_stick):
            doubts.append(truncation_doubt(mixture.process, float(on_last_stick.mean())))
        return [doubt for doubt in doubts if doubt]

    def _blocks(self) -> list[Block]:
        return report.blocks(self)
