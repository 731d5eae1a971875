"""A fitted density mixture."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import probability, require_memory, threads_here, whole_number
from stickbreak._base.exceptions import ConvergenceWarning, InputError, PendingWarning
from stickbreak._base.lasting_warnings import warning_lines
from stickbreak._base.printing import Block
from stickbreak._base.types import Floats, Labels
from stickbreak._design import RowIds
from stickbreak._design.frames.points import on_all_rows
from stickbreak._files import saved
from stickbreak._mixture import report
from stickbreak._mixture.plan import MixturePlan
from stickbreak._mixture.samples import MixtureDraws, main_parameters
from stickbreak._posterior.clusters import Clusters, checked_clusters
from stickbreak._posterior.convergence import convergence_warning
from stickbreak._posterior.draws import Draws, chosen_names, estimates_table
from stickbreak._posterior.partitions import Partitions
from stickbreak._posterior.sampling import Settings
from stickbreak._process.counts import count_table
from stickbreak._process.laws import Sticks
from stickbreak._process.planning import truncation_errors
from stickbreak._process.specification import FiniteSticks, truncation_warning
from stickbreak._result import Result
from stickbreak.random import Generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Standardised points further out than this are all alike, and their squares could overflow.
_MAX_DISTANCE = 1e100


@saved("mixture.fit", "plan samples settings")
@dataclass(frozen=True, repr=False, eq=False)
class MixtureFit(Result):
    """The posterior of a density mixture, from ``stickbreak.mixture``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
    >>> fit.n_obs, fit.algorithm
    (100, 'auto')
    """

    _plan: MixturePlan
    _samples: MixtureDraws
    _settings: Settings

    @cached_property
    def draws(self) -> Draws:
        """An array of shape (chains, draws) for each row of the summary."""
        return Draws(self._samples.named)

    @property
    def priors(self) -> dict[str, Any]:
        """The priors that were used, in the data's units."""
        return dict(self._plan.priors)

    @property
    def algorithm(self) -> str:
        """The name of the sampler."""
        return self._plan.algorithm

    @property
    def resolution(self) -> "pd.Series[float]":
        """The step to which each column counts as rounded, or 0."""
        return pd.Series(
            self._plan.resolution, list(self._plan.points.names), name="resolution", copy=True
        )

    @property
    def truncation(self) -> int | None:
        """The number of sticks, if it is finite."""
        process = self._plan.process
        return len(process.a) + 1 if isinstance(process, Sticks) else process.truncation

    @property
    def truncation_error(self) -> float:
        """A bound on the prior probability that any point falls on the last stick or beyond.

        It also bounds the total variation between the data's truncated and whole prior laws.
        """
        if self.truncation is None or isinstance(self._plan.process, FiniteSticks):
            return 0.0
        plan = self._plan
        return float(
            truncation_errors(plan.process, plan.concentration, self.n_obs, self.truncation)[-1]
        )

    @property
    def n_obs(self) -> int:
        """The number of rows that were used."""
        return len(self._plan.points.values)

    @property
    def n_dropped(self) -> int:
        """The number of rows that were left out."""
        return len(self._plan.points.rows.index) - self.n_obs

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._settings.seed

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The posterior of each parameter, with its convergence diagnostics.

        Parameters
        ----------
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            As ``BayesFit.summary``. ``mean(x)`` and ``sd(x)`` are the moments of the occupied
            components.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> round(float(fit.summary().loc["mean(waiting)", "mean"]), -1)
        70.0
        """
        return self.draws.summary(prob)

    def density(self, at: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """The posterior mean of the density, with a pointwise credible band.

        Parameters
        ----------
        at : vector, matrix or frame, optional
            The points. In one dimension the default is a grid over the data.
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            A row for each point.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> fit.density([55, 80])["mean"].round(2).tolist()
        [0.02, 0.04]
        """
        names = self._plan.points.names
        if at is None and len(names) > 1:
            raise InputError(f"density() needs points: pass at= with the columns {list(names)}.")
        values, rows = self._plan.points.read_new(self._grid(0, 512) if at is None else at, "at")
        if len(names) == 1 and not isinstance(at, pd.Series | pd.DataFrame):
            rows = RowIds(pd.Index(on_all_rows(values, rows, names)[names[0]]), rows.used)
        logs = self._evaluate(values, probability(prob))[:, :3]
        return on_all_rows(np.exp(logs), rows, ["mean", "lower", "upper"])

    def log_density(self, at: Any) -> "pd.Series[float]":
        """The log of the posterior mean density, which scores points that were held out.

        Parameters
        ----------
        at : vector, matrix or frame
            The points.

        Returns
        -------
        Series

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> fit.log_density([55, 80]).round().tolist()
        [-4.0, -3.0]
        """
        values, rows = self._plan.points.read_new(at, "at")
        return on_all_rows(self._evaluate(values)[:, :1], rows, ["log_density"])["log_density"]

    def sample(self, n: int = 1, *, seed: int | None = None) -> "pd.Series[float] | pd.DataFrame":
        """New points from the posterior predictive distribution.

        Parameters
        ----------
        n : int
            How many.
        seed : int, optional
            The same seed gives the same result.

        Returns
        -------
        Series or DataFrame
            A Series in one dimension.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> fit.sample(5, seed=1).shape
        (5,)
        """
        plan = self._plan
        drawn = self._samples
        n = whole_number("n", n)
        size = len(plan.scale)
        rng = Generator(self.seed if seed is None else seed)
        require_memory(8.0 * n * (size + 3) ** 2, f"{n:,} points", "Draw fewer at a time.")
        atoms = rng.categorical(drawn.weights, size=n)
        noise = np.einsum(
            "nij,nj->ni", np.linalg.cholesky(drawn.covs)[atoms], rng.normal(size=(n, size))
        )
        table = pd.DataFrame(
            (drawn.centres[atoms] + noise) * plan.scale + plan.origin,
            columns=list(plan.points.names),
        )
        return table.iloc[:, 0] if size == 1 else table

    def clusters(self, *, loss: str = "vi", k: int | None = None) -> Clusters:
        """The partition of the points that best sums up the posterior.

        Parameters
        ----------
        loss : {"vi", "binder", "kmeans"}
            What is minimised, as in ``BayesFit.clusters``.
        k : int, optional
            The exact number of clusters.

        Returns
        -------
        Clusters

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> fit.clusters(k=2).k
        2
        """
        # The arguments are not checked yet, and may be unhashable.
        key = repr((loss, k))
        if key not in self._cached_clusters:
            labels = self._partitions.point_partition(loss, k)
            clusters = Clusters._match(self._partitions, labels, one_to_one=False, moments={})
            self._cached_clusters[key] = replace(clusters, _effects=tuple(self._plan.points.names))
        return self._cached_clusters[key]

    def coclustering(self, ids: Any = None) -> pd.DataFrame:
        """The posterior probability that two points share a cluster.

        Parameters
        ----------
        ids : list, optional
            Labels of the data's rows; by default all.

        Returns
        -------
        DataFrame
            A row and a column for each point.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> fit.coclustering([0, 1]).round().to_numpy().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        return self._partitions.coclustering(ids)

    def cluster_counts(self) -> pd.DataFrame:
        """The prior and the posterior distribution of the number of mixture components.

        Returns
        -------
        DataFrame
            The ``prior`` and ``posterior`` probability of each value of ``n_clusters``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> list(fit.cluster_counts())
        ['prior', 'posterior']
        """
        drawn = self.draws["n_clusters"].ravel().astype(np.uint32)
        return count_table(self._plan.process, self._plan.concentration, self.n_obs, drawn)

    def classify(self, new: Any, *, clusters: Clusters | None = None) -> pd.DataFrame:
        """The probabilities of new points' clusters.

        Parameters
        ----------
        new : vector, matrix or frame
            With the fitted columns.
        clusters : Clusters, optional
            The partition to use; by default that of ``clusters()``.

        Returns
        -------
        DataFrame
            Point by cluster. The last column is the probability of being like ``"none"``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> fit.classify([50, 85]).idxmax(axis=1).tolist()
        [1, 0]
        """
        clusters = self._clusters_or_best(clusters)
        values, rows = self._plan.points.read_new(new, "new", is_data=True)
        groups = np.full(len(self._samples.weights), clusters.k, np.uint32)
        groups[self._samples.occupied] = clusters._owners
        shares = self._evaluate(values, groups=groups)[:, 3:]
        shares = np.pad(shares, ((0, 0), (0, clusters.k + 1 - shares.shape[1])))
        return on_all_rows(shares, rows, pd.Index([*range(clusters.k), "none"], name="cluster"))

    def plot_density(
        self,
        columns: Any = None,
        *,
        clusters: Clusters | None = None,
        prob: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot the density of one column with its band, or the contours of two, over the data.

        Parameters
        ----------
        columns : name or pair of names, optional
            By default the first two.
        clusters : Clusters, optional
            The partition to use; by default that of ``clusters()``.
        prob : float
            The level of the intervals.
        ax : matplotlib Axes, optional
            Where to draw, if the plot has one panel. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> figure = fit.plot_density()
        """
        from stickbreak._plots.mixtures import draw_contours, draw_density

        labels = self._clusters_or_best(clusters)._labels
        prob = probability(prob)
        names = list(self._plan.points.names)
        shown = names[:2] if columns is None else chosen_names("a column's name", columns, names)
        if len(shown) > 2:
            raise InputError(f"columns must name one or two columns, not {len(shown)}.")
        places = [names.index(name) for name in shown]
        points = self._plan.points.values[:, places]
        if len(shown) == 1:
            x = self._grid(places[0], 500)[:, None]
            band = np.exp(self._evaluate(x, prob, columns=places)[:, :3])
            step = self._plan.resolution[places[0]]
            return draw_density(points, labels, shown[0], step, np.hstack([x, band]), prob, ax)
        grid = np.stack(np.meshgrid(*(self._grid(place, 100) for place in places)), axis=-1)
        logs = self._evaluate(grid.reshape(-1, 2), columns=places, max_draws=400)[:, 0]
        return draw_contours(points, labels, shown, grid, np.exp(logs), ax)

    def plot_trace(self, names: Any = None) -> "Figure":
        """Plot each chain's draws and their density.

        Parameters
        ----------
        names : str or list, optional
            Rows of the summary; by default the first 20.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> fit = sb.mixture(sb.datasets.load("faithful")["waiting"][:100], seed=1)
        >>> figure = fit.plot_trace("n_clusters")
        """
        return self.draws._plot_trace(names)

    @cached_property
    def _partitions(self) -> Partitions:
        return self._samples.partitions(self._plan)

    @cached_property
    def _cached_clusters(self) -> dict[str, Clusters]:
        return {}

    def _clusters_or_best(self, clusters: Clusters | None) -> Clusters:
        return self.clusters() if clusters is None else checked_clusters(clusters, self._partitions)

    def _grid(self, column: int, count: int) -> Floats:
        values = self._plan.points.values[:, column]
        margin = 0.75 * self._plan.scale[column]
        return np.linspace(values.min() - margin, values.max() + margin, count)

    def _evaluate(
        self,
        at: Floats,
        prob: float = 0.5,
        *,
        groups: Labels | None = None,
        columns: list[int] | None = None,
        max_draws: int = 4000,
    ) -> Floats:
        """The logs of the mean density and its band, and then the shares of the atoms' groups.

        With ``columns`` it is their marginal density, from up to ``max_draws`` draws.
        """
        drawn = self._samples
        origin, scale = self._plan.origin, self._plan.scale
        if columns is not None:
            drawn = drawn.margin(columns, max_draws)
            origin, scale = origin[columns], scale[columns]
        if groups is None:
            groups = np.zeros(len(drawn.weights), np.uint32)
        standardised = np.clip((at - origin) / scale, -_MAX_DISTANCE, _MAX_DISTANCE)
        threads = threads_here(self._settings.threads)
        table = _core.mixture_density(drawn, groups, standardised, prob, threads)
        table[:, :3] -= np.log(scale).sum()
        return table

    def _warnings(self) -> list[PendingWarning]:
        main = main_parameters(self._plan)
        inner = [name for name in self.draws if name not in main]
        way_out = " and a longer warmup"
        if self.algorithm != "auto":
            way_out += ", or with algorithm='auto'"
        messages = [
            convergence_warning(self.draws, inner, way_out),
            truncation_warning(self._plan.process, self._samples.share_on_last_stick),
        ]
        size = len(self._plan.scale)
        clusters = self.draws["n_clusters"].mean()
        if self._plan.separate and size > 2 and clusters * (size + 1) > self.n_obs:
            messages.append(
                f"about {clusters:.0f} components share {self.n_obs:,} points, too few for each to"
                f" have a covariance of {size} columns, so they may mean nothing. Pass"
                " covariance='shared', or fewer columns."
            )
        return [(message, ConvergenceWarning) for message in messages if message is not None]

    def _blocks(self) -> list[Block]:
        clusters = self.clusters()
        return [
            report.heading(self._plan, self.draws.shape, self.seed),
            estimates_table(self.summary()),
            *clusters._blocks(),
            *warning_lines(message for message, _ in clusters._warnings()),
            report.priors(self._plan, self.truncation_error),
        ]

    def _verify(self) -> None:
        self._blocks()
        self._evaluate(self._plan.points.values[:1])
