"""The results of ``latent_classes``: for one number of classes, and for several."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import (
    choice,
    listed,
    probability,
    quoted,
    seed_or_fresh,
    thread_count,
    whole_number,
)
from stickbreak._base.document import Document
from stickbreak._base.exceptions import InputError, PendingWarning
from stickbreak._base.executors import check_executor
from stickbreak._base.printing import Block, Code
from stickbreak._classes.classes import Classes
from stickbreak._classes.maximised.source import MaximisedClasses
from stickbreak._classes.rule.standing import Standing
from stickbreak._classes.solutions.source import SolutionClasses
from stickbreak._files import saved
from stickbreak._fits.latent_classes.bootstrap import LatentClassBootstrap, bootstrap
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.model import LatentModel
from stickbreak._mixed.maximum.latent.rounds import Search
from stickbreak._mixed.maximum.latent.search import Optimum
from stickbreak._mixed.maximum.latent.warnings import warnings_of
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.predict.latent_means import predict_by_class
from stickbreak._posterior.sampling import check_progress
from stickbreak._report.latent_classes_text import one_fit_blocks, several_fits_blocks
from stickbreak._report.paper.contents import Contents
from stickbreak._report.paper.writing import write_report
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Each is a whole search, so more would never finish.
_MAX_REPLICATES = 100_000


@saved("maximum.latent_fit", "model optima starts seed standing call")
@dataclass(frozen=True, repr=False, eq=False)
class LatentClassFit(AttributeHints, Result):
    """A latent class mixed model, from ``stickbreak.latent_classes``. Class 0 is the largest.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(400, seed=2)
    >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
    >>> fit.n_parameters, fit.classes().k, list(fit.predict())
    (9, 2, ['mean', 'class 0', 'class 1'])
    >>> bool(fit.summary().loc["class 1: year", "upper"] < 0)
    True
    """

    _model: LatentModel
    # For 1 to k classes.
    _optima: tuple[Optimum, ...]
    # As asked for, or None for the default.
    _starts: int | None
    seed: int
    # Of the Bayesian fit, if this is one of its solutions.
    _standing: Standing | None = None
    # Likewise, or else its own.
    _call: Call | None = None

    @property
    def formula(self) -> str | list[str]:
        """The model's formula, or that of each outcome."""
        return self._model.formula

    @property
    def k(self) -> int:
        """The number of classes."""
        return len(self._optima)

    @property
    def n_obs(self) -> int:
        """The number of rows that were used, summed over the outcomes."""
        return self._model.n_used

    @property
    def n_dropped(self) -> int:
        """The number of rows that were left out."""
        return self._model.n_dropped

    @property
    def loglik(self) -> float:
        """The log-likelihood at the maximum, without any penalty."""
        return self._optima[-1].log + self._model.log_jacobian

    @property
    def n_parameters(self) -> float:
        """The number of parameters. Under a penalty, it is their effective degrees of freedom."""
        return self._model.n_parameters(self.k, self._optima[-1].shrinkage)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (self.n_parameters - self.loglik)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. As in lcmm, its sample size is the subjects."""
        return self._source.estimate.bic

    @property
    def starts(self) -> "pd.Series[float]":
        """The log likelihood that each start ended at, less any penalty of the search.

        It can exceed ``loglik`` if the start did not converge, or ended at a spurious maximum.
        """
        logs = np.nan_to_num(self._optima[-1].logs, nan=-np.inf) + self._model.log_jacobian
        return pd.Series(logs, name="loglik").rename_axis("start")

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row per parameter, such as ``class 1: year``, ``sd(id: year)`` or ``class 1: share``.

        Parameters
        ----------
        prob : float
            The coverage of the intervals, which come from the observed information.

        Returns
        -------
        DataFrame
            ``estimate, se, lower, upper``. The coefficients of ``membership=`` are in
            ``classes().membership()``.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> round(float(fit.summary().loc["class 1: share", "estimate"]), 1)
        0.3
        """
        return self._source.estimate.summary(probability(prob))

    def classes(self) -> Classes:
        """The classes' members, curves, predictors and outcomes.

        Returns
        -------
        Classes

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> round(fit.classes().entropy, 1)
        0.8
        """
        return Classes(self._source)

    def predict(
        self, new: Any = None, *, level: str = "subject", outcome: str | None = None
    ) -> pd.DataFrame:
        """The expected response in each row of ``new``, or of the fitted data.

        Parameters
        ----------
        new : frame, optional
            The rows to predict; by default the fitted data.
        level : {"subject", "cluster", "population"}
            With a subject's own effects and probabilities of the classes, with its probabilities
            alone, or with the classes' shares. An id that is not in the fit gets the last. In a
            row that has all covariates of ``membership=``, the shares are those given them.
        outcome : str, optional
            One of several. By default all, with the outcome as the first level of the index.

        Returns
        -------
        DataFrame
            ``mean``, and then the prediction if the subject is in ``class 0``, ``class 1``, ...
            They are on the scale on which the response was measured, and are means over what is
            not known of the subject's effects.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> fit.predict().shape[0] == len(patients)
        True
        """
        choice("level", level, ("subject", "cluster", "population"))
        if new is not None and self._call is not None:
            new = self._call.with_times(new, "new")
        tables = {
            name: predict_by_class(self._source.estimate, part, new, level)
            for name, part in self._model.chosen(outcome).items()
        }
        if len(tables) > 1:
            return pd.concat(tables, names=["outcome"])
        (table,) = tables.values()
        return table

    def bootstrap_test(
        self,
        n: int = 199,
        *,
        seed: int | None = None,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | str = "auto",
    ) -> LatentClassBootstrap:
        """Test k classes against k − 1, by refitting both to data drawn from the latter.

        Parameters
        ----------
        n : int
            The data sets to draw. Each is searched as the data were.
        seed : int, optional
            By default the fit's.
        threads : int, optional
            How many threads to use; by default all that the machine offers.
        executor : concurrent.futures.Executor or Dask client, optional
            Runs each data set as a job there, and gives the same result.
        progress : bool or "auto"
            Whether to show a progress bar; by default in a terminal or a notebook.

        Returns
        -------
        LatentClassBootstrap

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> fit.bootstrap_test(19).p_value
        0.05
        """
        n = whole_number("n", n, 1, _MAX_REPLICATES)
        seed = seed_or_fresh(self.seed if seed is None else seed)
        check_executor(executor)
        check_progress(progress)
        search = Search(self._starts, seed, thread_count(threads), executor, progress)
        if self.k == 1:
            raise InputError("one class has no smaller fit to be tested against. Fit k=2.")
        return bootstrap(self._model, self._optima, search, n)

    def plot(self, x: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the classes' mean curves over their members' paths.

        Parameters
        ----------
        x : str, optional
            The column that the curves run along.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> figure = fit.plot()
        """
        return self.classes().plot(x, ax=ax)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        classes: Classes | None = None,
        labels: dict[str, str] | None = None,
        include: Any = (),
    ) -> None:
        """Write the analysis up as the draft of a paper, in Word or as one HTML file.

        Parameters
        ----------
        path : str or path
            It ends in ``.html`` or ``.docx``. Only an earlier, unedited report is replaced.
        classes : Classes, optional
            This fit's, with their names.
        labels : dict, optional
            By column, its name and unit. A key such as ``"sex=1"`` names a level.
        include : list, optional
            Results of the classes' ``table``, ``predictors``, ``outcome`` and ``validate``.

        Examples
        --------
        >>> import pathlib, tempfile, stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> classes = fit.classes().rename(["Stable", "Declining"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.report(path := pathlib.Path(folder, "paper.html"), classes=classes)
        ...     "In the Declining class" in path.read_text(encoding="utf-8")
        True
        """
        write_report(path, Contents.checked(classes, include), labels, self._paper)

    def _paper(self, contents: Contents) -> Document:
        from stickbreak._report.paper.layout import MaximisedFit, maximised_paper

        measures = LatentClassFits(self, tuple(range(1, self.k + 1))).table
        warnings = [*self._lasting_warnings, *(message for message, _ in self._warnings())]
        fit = MaximisedFit(self._source, measures, self.seed, self._code, warnings)
        return maximised_paper(fit, contents)

    @property
    def _code(self) -> Code | None:
        """The call that repeats it, unless it is a solution or an old file's."""
        if self._call is None or self._standing is not None:
            return None
        starts = {} if self._starts is None else {"starts": self._starts}
        return self._call.code("latent_classes", self.formula, k=self.k, **starts, seed=self.seed)

    @cached_property
    def _source(self) -> MaximisedClasses:
        estimate = LatentEstimate(self._model, self._optima[-1])
        if self._standing is None:
            return MaximisedClasses(estimate)
        return SolutionClasses(estimate, self._standing, self._call)

    @property
    def _n_subjects(self) -> float:
        """Under sampling weights, their effective number."""
        return float(self._model.weights.sum())

    def _measures(self) -> dict[str, Any]:
        """Its row of ``LatentClassFits.table``."""
        classification = self._source.classification
        return {
            "loglik": self.loglik,
            "n_parameters": self.n_parameters,
            "aic": self.aic,
            "bic": self.bic,
            "sabic": np.log((self._n_subjects + 2) / 24) * self.n_parameters - 2 * self.loglik,
            "icl": self.bic
            - 2 * self._model.weights @ np.log(classification.probabilities.max(axis=1)),
            "entropy": classification.entropy,
            "smallest_share": classification.shares.min(),
            "replicated": self._optima[-1].replicated,
        }

    def _verify(self) -> None:
        self._model.verify()
        super()._verify()

    def _warnings(self) -> list[PendingWarning]:
        if self._standing is not None:
            return self._source.warnings()
        return warnings_of(self._source.estimate)

    def _blocks(self) -> list[Block]:
        return one_fit_blocks(
            self._source,
            seed=self.seed,
            loglik=self.loglik,
            n_parameters=self.n_parameters,
            aic=self.aic,
            bic=self.bic,
        )


@saved("maximum.latent_fits", "largest counts")
@dataclass(frozen=True, repr=False, eq=False)
class LatentClassFits(Result):
    """Latent class models for several numbers of classes. ``fits[k]`` is one of them.

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(400, seed=2)
    >>> fits = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=[1, 2], seed=1)
    >>> fits.best.k, fits.table["n_parameters"].tolist(), fits[1].k
    (2, [6, 9], 1)
    """

    _largest: LatentClassFit
    _counts: tuple[int, ...]

    def __getitem__(self, k: int) -> LatentClassFit:
        if not isinstance(k, int | np.integer) or k not in self._fits:
            raise InputError(f"there are fits of k = {listed(self._counts, 20)}, not {quoted(k)}.")
        return self._fits[k]

    def __iter__(self) -> Any:
        return iter(self._fits.values())

    def __len__(self) -> int:
        return len(self._counts)

    @property
    def table(self) -> pd.DataFrame:
        """By k: ``loglik, n_parameters, aic, bic, sabic, icl, entropy, smallest_share``, and in
        ``replicated`` the starts that reached the maximum.

        ``sabic`` counts (n + 2) / 24 subjects. ``icl`` adds to BIC −2 times the log probability of
        each subject's likeliest class.
        """
        return pd.DataFrame([fit._measures() for fit in self], pd.Index(self._counts, name="k"))

    @property
    def best(self) -> LatentClassFit:
        """The fit with the least BIC."""
        return min(self._fits.values(), key=lambda fit: fit.bic)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the information criteria against the number of classes.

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
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fits = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=[1, 2], seed=1)
        >>> figure = fits.plot()
        """
        from stickbreak._plots.criteria import draw_criteria

        return draw_criteria(self.table[["bic", "sabic", "aic", "icl"]], ax)

    @cached_property
    def _fits(self) -> dict[int, LatentClassFit]:
        return {k: replace(self._largest, _optima=self._largest._optima[:k]) for k in self._counts}

    def _keep(self, messages: Iterable[str]) -> None:
        super()._keep(messages)
        for fit in self:
            fit._keep(self._lasting_warnings)

    def _warnings(self) -> list[PendingWarning]:
        warnings = []
        for k, fit in self._fits.items():
            for message, category in fit._warnings():
                warnings.append((f"with k={k}, {message}", category))
        return warnings

    def _verify(self) -> None:
        self._largest._verify()

    def _blocks(self) -> list[Block]:
        return several_fits_blocks(
            self._largest._model,
            self.table,
            seed=self._largest.seed,
            n_starts=[len(fit.starts) for fit in self],
            best_k=self.best.k,
        )
