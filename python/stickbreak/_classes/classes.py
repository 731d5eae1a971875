"""The classes of a fit: how many kinds of subject there are, and what each is like."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from stickbreak._base.attribute_hints import AttributeHints
from stickbreak._base.checks import flag, number, probability, texts
from stickbreak._base.class_names import (
    UNUSUAL,
    class_number,
    class_title,
    names_in_use,
    naming_classes,
    renamed,
    uses_class_names,
)
from stickbreak._base.exceptions import PendingWarning
from stickbreak._base.labels import (
    labelling,
)
from stickbreak._base.printing import Block
from stickbreak._classes.census import Census, census_blocks
from stickbreak._classes.classification import Classification
from stickbreak._classes.external.characteristics import Characteristics
from stickbreak._classes.external.competing_risks import CompetingRisks
from stickbreak._classes.external.distal_outcome import OutcomeRequest, fit_outcome
from stickbreak._classes.external.log_odds import predictors_in_fit, predictors_in_two_steps
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.outcome_source import OutcomeSource
from stickbreak._classes.source import ClassSource
from stickbreak._classes.validation.comparing import validate
from stickbreak._classes.validation.result import ClassValidation
from stickbreak._classes.variation.components import Components
from stickbreak._classes.variation.modes import Modes
from stickbreak._design.frames.source import is_dask_frame
from stickbreak._files import saved
from stickbreak._posterior.sampling import check_progress
from stickbreak._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The paths of more classes would hide each other.
_MAX_CLASSES_IN_PANEL = 4
# In standard deviations. More is taken for a value in the units of the outcome.
_MAX_MARGIN = 10


@saved("bayes.classes", "source census class_names")
@dataclass(frozen=True, repr=False, eq=False)
class Classes(AttributeHints, Result):
    """The kinds of subject in a fit, numbered from the largest. Print it for the finding.

    ``BayesFit.classes`` and ``LatentClassFit.classes`` make it. A distinct class is a set of the
    mixture's clusters that overlap, and has credible intervals. The classes of a given ``k`` are a
    maximum of the likelihood, and have confidence intervals.

    Examples
    --------
    >>> import stickbreak as sb
    >>> children, _ = sb.simulate.growth_cohort(300, seed=1, no_peak_share=0.1)
    >>> classes = sb.trajectories(children, "bmi", "age", "child", seed=1).classes()
    >>> classes.verdict, classes.k
    ('classes', 2)
    >>> classes.summary()["share"].round(1).tolist()
    [0.9, 0.1]
    >>> classes.curves(at=[5])["mean"].gt(18).tolist()
    [False, True]
    >>> classes.classify(children[children["child"] == 1]).round().to_numpy().tolist()
    [[1.0, 0.0]]
    """

    _source: ClassSource
    # Of all subjects, if only a sample was fitted.
    _census: Census | None = None
    _class_names: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """``"classes"``, ``"continuum"``, ``"one population"`` or ``"cannot tell"``.

        It is what the draws say, also where ``k`` or ``Finite(k)`` has set the number of classes.
        A fit whose chains disagree, or that misreads the scale of its outcome, cannot tell. The
        verdict of ``latent_classes``, and under ``random_effects=False``, is ``"not tested"``.
        """
        return self._source.verdict_kind.value

    @property
    def k(self) -> int:
        """The number of classes, which is 1 where there are none to tell apart."""
        return self._source.k

    @property
    def k_probabilities(self) -> "pd.Series[float]":
        """The posterior probability of each number of distinct classes."""
        values = self._source.k_probabilities()
        index = pd.RangeIndex(1, len(values) + 1, name="k")
        return pd.Series(values, index, name="probability", copy=True)

    @property
    @uses_class_names
    def labels(self) -> "pd.Series[Any]":
        """Each subject's likeliest class, by id. An unusual subject, which is in none, has −1 or,
        once the classes have names, ``"unusual"``.
        """
        classification = self._everyone
        labels = pd.Series(classification.labels, classification.ids, name="class", copy=True)
        if not names_in_use():
            return labels
        return labels.map({-1: UNUSUAL} | {h: class_title(h) for h in range(self.k)})

    @property
    @uses_class_names
    def probabilities(self) -> pd.DataFrame:
        """Each subject's posterior probability of each class, given that it is in one."""
        return self._everyone.by_subject()

    @property
    def _everyone(self) -> Classification:
        return (self._census or self._source).classification

    @property
    def entropy(self) -> float:
        """The relative entropy: 1 if every subject's class is certain, and 0 if all are even."""
        return self._source.classification.entropy

    def rename(self, names: Any) -> "Classes":
        """The same classes, with these names in every table, sentence and figure.

        Their ``predictors``, ``outcome``, ``table`` and ``validate`` have the names too, and so has
        a report that is given these classes.

        Parameters
        ----------
        names : dict or list
            By each class's number or present name. A class that a dict leaves out keeps its own.

        Returns
        -------
        Classes

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> fit.classes().rename({0: "Stable", 1: "Declining"}).summary().index.tolist()
        ['Stable', 'Declining']
        """
        with naming_classes(self._class_names):
            return replace(self, _class_names=renamed(names, self.k))

    @uses_class_names
    def table(
        self,
        columns: Any,
        data: Any,
        *,
        labels: dict[str, str] | None = None,
        formatted: bool = False,
    ) -> pd.DataFrame:
        """A paper's first table: the subjects' characteristics, allowing for misclassification.

        Each row is estimated as ``outcome`` would, from the subjects that have its variable. Pass
        the table to a report's ``include``.

        Parameters
        ----------
        columns : str or list of str
            Each has one value for a subject. Write ``"C(stage)"`` if numbers stand for levels.
        data : frame or list of frames
            With the ids as a column or as its index, and a row for each subject or for each visit.
            A list has a frame for each imputation, and the results are averaged.
        labels : dict, optional
            By column, its name and unit, as in a report.
        formatted : bool
            Whether to give text such as "54.2 (10.1)" and "38%", with standard deviations, the
            numbers of subjects and of missing values, and a column for all.

        Returns
        -------
        DataFrame
            A column for each class. A number has a row with its mean, and a factor has a row with
            the share of each level.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> fit.classes().table(["walk", "C(smoker)"], patients).index.tolist()
        ['walk', 'smoker: 0', 'smoker: 1']
        """
        formatted = flag("formatted", formatted)
        with labelling({} if labels is None else labels):
            return Characteristics.of(self._source, texts("columns", columns), data).frame(
                formatted
            )

    @uses_class_names
    def classification_table(self) -> pd.DataFrame:
        """The mean probability of each class among the subjects assigned to each.

        Returns
        -------
        DataFrame
            A row for each assigned class. Its diagonal should be near 1.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> fit.classes().classification_table().round(1).to_numpy().tolist()
        [[1.0, 0.0], [0.1, 0.9]]
        """
        return self._source.classification.table()

    @uses_class_names
    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Each class's size, share, sharpness of classification and spread.

        Parameters
        ----------
        prob : float
            The mass of the central credible intervals.

        Returns
        -------
        DataFrame
            ``size`` counts the subjects assigned, and ``share, share_lower, share_upper`` are the
            class's part of the population. ``average_probability`` is its subjects' mean posterior
            probability, and ``odds_correct`` those odds over the odds of its share. ``spread`` is
            the root mean square distance of its members' curves from the class's, and ``sigma``
            the errors' standard deviation where the family has one. These two are on the scale of
            the model, that is, after any link or transform. Several outcomes have a pair each.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> fit.classes().summary()["share"].round(1).tolist()
        [0.7, 0.3]
        """
        return self._source.summary(probability(prob)).assign(size=self._everyone.sizes)

    @uses_class_names
    def curves(
        self,
        at: Any = None,
        *,
        x: str | None = None,
        prob: float = 0.95,
        outcome: str | None = None,
        by: str | None = None,
    ) -> pd.DataFrame:
        """Each class's mean response over time, on the scale on which it was measured.

        The mean is over the class's members, at the data's average of the other covariates. Of a
        yes/no outcome it is the share of yeses. Under a transform or a log link, values beyond the
        range of the data count as its ends.

        Parameters
        ----------
        at : list, optional
            The times; by default 100 across the data's range.
        x : str, optional
            The column that the curves run along; by default that of the mixture's term.
        prob : float
            The mass of the pointwise credible band.
        outcome : str, optional
            One of several. By default all, with the outcome as the first level of the index.
        by : str, optional
            A covariate with a few values, such as a trial's arm. Each class has a curve for each.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` by class, any value of ``by``, and time.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> fit.classes().curves(at=[0, 6])["mean"].round().tolist()
        [30.0, 29.0, 28.0, 20.0]
        """
        prob = probability(prob)
        return self._by_outcome(outcome, lambda part: part.curves(x, at, prob, by))

    @uses_class_names
    def contrasts(
        self,
        at: Any = None,
        *,
        x: str | None = None,
        prob: float = 0.95,
        outcome: str | None = None,
    ) -> pd.DataFrame:
        """The differences between the classes' ``curves``, and each one's change.

        The classes were formed from these measurements, so a difference between them is a
        description and no test that they exist.

        Parameters
        ----------
        at : list, optional
            The times; by default an early, a middle and a late one.
        x : str, optional
            The column that the curves run along; by default that of the mixture's term.
        prob : float
            The level of the intervals. They are not adjusted for their number.
        outcome : str, optional
            One of several. By default all, with the outcome as the first level of the index.

        Returns
        -------
        DataFrame
            ``estimate, se, lower, upper`` by ``class``, ``versus`` and time. ``versus`` is another
            class at the same time, or ``"start"`` for the same class at the earliest of the times.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> contrasts = fit.classes().contrasts(at=[0, 6])["estimate"].round()
        >>> float(contrasts[1, 0, 6]), float(contrasts[1, "start", 6])
        (-9.0, -8.0)
        """
        prob = probability(prob)
        return self._by_outcome(outcome, lambda part: part.contrasts(x, at, prob))

    @uses_class_names
    def effects(self, *, prob: float = 0.95, outcome: str | None = None) -> pd.DataFrame:
        """Each class's coefficients of ``class_covariates``, such as a treatment's.

        They are on the scale of the model, that is, after any link or transform.

        Parameters
        ----------
        prob : float
            The level of the intervals.
        outcome : str, optional
            One of several. By default all, with the outcome as the first level of the index.

        Returns
        -------
        DataFrame
            ``estimate, se, lower, upper`` by class and term.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> formula = "score ~ dp(1 + year + smoker:year | patient) + (1 + year | patient)"
        >>> sb.latent_classes(formula, patients, k=2, seed=1).classes().effects().index.tolist()
        [(0, 'smoker:year'), (1, 'smoker:year')]
        """
        prob = probability(prob)
        return self._by_outcome(outcome, lambda part: part.effects(prob))

    def _by_outcome(
        self, outcome: str | None, table_of: Callable[[OutcomeSource], pd.DataFrame]
    ) -> pd.DataFrame:
        outcomes = self._source.chosen_outcomes(outcome)
        tables = {name: table_of(part) for name, part in outcomes.items()}
        if len(tables) > 1:
            return pd.concat(tables, names=["outcome"])
        (table,) = tables.values()
        return table

    @uses_class_names
    def plot(
        self,
        x: str | None = None,
        *,
        panels: bool | None = None,
        paths: bool | None = None,
        prob: float = 0.95,
        outcome: str | None = None,
        by: str | None = None,
        labels: dict[str, str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Plot the classes' mean curves with their bands, over the members' paths.

        A curve ends where its class's visits end, and unusual subjects are thin grey lines. For a
        yes/no, ordinal or count outcome, observed means take the place of the paths. In these means
        each subject is weighted by its probability of the class.

        Without distinct classes, the default is the figure of ``variation()``, with centiles and
        principal components. ``panels=False`` then gives the one mean curve.

        Parameters
        ----------
        x : str, optional
            The column that the curves run along.
        panels : bool, optional
            Whether each class gets a panel of its own; by default if there are more than four.
        paths : bool, optional
            Whether to draw the members' paths or their observed means, whatever the outcome.
        prob : float
            The mass of the bands.
        outcome : str, optional
            One outcome alone. By default each has a panel, and so has any event's survival.
        by : str, optional
            A covariate such as a trial's arm. Each class has a panel, with a curve for each value.
        labels : dict, optional
            By column, its name and unit for the axes.
        ax : matplotlib Axes, optional
            Where to draw a single panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> figure = fit.classes().plot()
        """
        from stickbreak._classes.plot import plot_classes
        from stickbreak._classes.variation.plot import plot_variation

        continuum = self._source.continuum
        if continuum is not None and all(each is None for each in (x, panels, paths, by, ax)):
            with labelling(labels):
                return plot_variation(Modes(Components(continuum)), outcome, None)
        if panels is None:
            panels = ax is None and self.k > _MAX_CLASSES_IN_PANEL
        with labelling(labels):
            return plot_classes(
                self._source,
                x,
                prob=probability(prob),
                in_panels=flag("panels", panels),
                has_paths=None if paths is None else flag("paths", paths),
                outcome=outcome,
                by=by,
                ax=ax,
            )

    @uses_class_names
    def classify(self, new: Any) -> pd.DataFrame:
        """The probabilities of new subjects' classes, from their visits so far.

        Parameters
        ----------
        new : frame
            Laid out as the fitted data. Each id counts as a new subject, and is judged by its own
            rows alone. One that is probably in none of the classes draws a warning. Any of several
            outcomes may be absent. The covariates of ``membership=`` count and, under ``event=``,
            so does having had no event before the last visit. A Dask frame is classified on its
            workers.

        Returns
        -------
        DataFrame
            Id by class.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=2, seed=1)
        >>> fit.classes().classify({"patient": [1, 1], "year": [0, 4], "score": [30, 29]}).round(1)
        class      0    1
        patient
        1        1.0  0.0
        """
        if is_dask_frame(new):
            return Census.of(self._source, new).classification.by_subject()
        return self._source.classify(new)

    @uses_class_names
    def predictors(
        self, formula: str, data: Any, *, reference: int | str = 0, robust: bool = True
    ) -> ClassPredictors:
        """Who is in each class: a multinomial logit that allows for misclassification.

        It uses Bakk and Kuha's two-step estimator, and the intervals include the uncertainty of the
        classes.

        Parameters
        ----------
        formula : str
            The covariates, such as ``"sex + smoking"``.
        data : frame or list of frames
            With the ids as a column or as its index, and a row for each subject or for each visit.
            A list has a frame for each imputation, and the results are pooled by Rubin's rules.
        reference : int or str
            The class that the others are compared with.
        robust : bool
            Whether a covariate may also shift a subject's level and trend within its class. False
            assumes that none does, as lcmm's two-step method does. That is more precise where
            classes overlap, but mistakes any such shift for an effect on class.

        Returns
        -------
        ClassPredictors

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(400, seed=2)
        >>> classes = sb.trajectories(patients, "score", "year", "patient", k=2, seed=1).classes()
        >>> classes.predictors("smoker", patients).test("smoker").p_value < 0.01
        True
        """
        return predictors_in_two_steps(
            self._source,
            formula,
            data,
            reference=self._class(reference),
            is_robust=flag("robust", robust),
        )

    @uses_class_names
    def membership(self, *, reference: int | str = 0) -> ClassPredictors:
        """The multinomial logit that ``membership=`` has put into the fit itself.

        Parameters
        ----------
        reference : int or str
            The class that the others are compared with.

        Returns
        -------
        ClassPredictors

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(400, seed=2)
        >>> fit = sb.trajectories(
        ...     patients, "score", "year", "patient", k=2, membership="smoker", seed=1
        ... )
        >>> bool(fit.classes().membership().summary().loc[(1, "smoker"), "lower"] > 0)
        True
        """
        return predictors_in_fit(self._source, self._class(reference))

    @uses_class_names
    def outcome(
        self,
        formula: str,
        data: Any,
        *,
        family: str = "gaussian",
        sigma: str = "separate",
        reference: int | str = 0,
        breaks: Any = None,
        robust: bool = True,
    ) -> ClassOutcome | CompetingRisks:
        """What becomes of each class: a distal outcome, allowing for misclassification.

        It estimates what a GLM of the outcome would, if the classes were known.

        Parameters
        ----------
        formula : str
            ``"z ~ 1"`` or, to adjust for covariates, ``"z ~ age + sex"``. The time to an event is
            ``"Surv(time, died) ~ age"``, or ``"Surv(entry, exit, died) ~ age"`` with delayed entry.
            Its hazards are proportional, and constant within pieces of time. The status is 0 for
            censoring and 1 for the event, or 1, 2, ... for events that compete.
        data : frame or list of frames
            With the ids as a column or as its index, and a row for each subject or for each visit.
            A list has a frame for each imputation, and the results are pooled by Rubin's rules.
        family : {"gaussian", "binomial", "poisson"}
            For means, risks or rates. A rate takes ``offset(log(exposure))``.
        sigma : {"separate", "shared"}
            Whether a Gaussian outcome's ``sigma`` is each class's own. The estimates depend on that
            only under ``robust=False``.
        reference : int or str
            The class whose hazard ratio is 1.
        breaks : list of float, optional
            Where the hazard may change. By default the events set up to 12 pieces.
        robust : bool
            By default no distribution is assumed, the outcome may follow each subject's own level
            and trend, and the covariates may shift those. False gives Bakk and Kuha's likelihood,
            which is more precise, but finds differences that are not there if any of this is so.

        Returns
        -------
        ClassOutcome or CompetingRisks

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(400, seed=2)
        >>> classes = sb.trajectories(patients, "score", "year", "patient", k=2, seed=1).classes()
        >>> classes.outcome("walk ~ age", patients).summary()["estimate"].round(-1).tolist()
        [50.0, 40.0]
        """
        request = OutcomeRequest(
            formula=formula,
            family=family,
            sigma=sigma,
            reference=self._class(reference),
            breaks=breaks,
            is_robust=flag("robust", robust),
        )
        return fit_outcome(self._source, request, data)

    @uses_class_names
    def hazards(self, *, reference: int | str = 0, prob: float = 0.95) -> pd.DataFrame:
        """Each class's hazard of the fit's ``event=``, at the means of its covariates.

        Parameters
        ----------
        reference : int or str
            The class whose hazard ratio is 1.
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            By class, its expected ``events`` and ``time_at_risk``; its ``hazard``, averaged over
            that time; and its ``hazard_ratio``, averaged over the time in which both classes are
            at risk. The last two are posterior medians or maximum likelihood estimates, with a
            ``_lower`` and an ``_upper`` end. Causes that compete are the first level of the index.
            A hazard that follows the subject's level is that of the class's members as they are.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(400, seed=2)
        >>> fit = sb.trajectories(
        ...     patients, "score", "year", "patient", k=2, event="Surv(followed, died)", seed=1
        ... )
        >>> bool(fit.classes().hazards().loc[1, "hazard_ratio_lower"] > 1)
        True
        >>> fit.classes().survival(at=[0])["mean"].tolist()
        [1.0, 1.0]
        """
        return self._source.hazards("hazards").table(self._class(reference), probability(prob))

    @uses_class_names
    def survival(self, at: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each class's probability of having had no cause of the fit's ``event=``; see ``hazards``.

        Parameters
        ----------
        at : list of float, optional
            The times; by default 101 across the follow-up. The curves start at the first entry.
        prob : float
            The mass of the pointwise credible band.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` by class and time.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(200, seed=2)
        >>> options = {"k": 2, "event": "Surv(followed, died) ~ 1", "seed": 1}
        >>> fit = sb.trajectories(patients, "score", "year", "patient", **options)
        >>> fit.classes().survival(at=[5])["mean"].is_monotonic_decreasing
        True
        """
        return self._source.hazards("survival").survival(at, probability(prob))

    @uses_class_names
    def incidence(self, at: Any = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Each class's probability of having had each cause of the fit's ``event=`` first.

        Parameters
        ----------
        at : list of float, optional
            The times; by default 101 across the follow-up. The curves start at the first entry.
        prob : float
            The level of the pointwise intervals.

        Returns
        -------
        DataFrame
            ``estimate, lower, upper`` by cause, class and time, at the covariates' means.

        Examples
        --------
        >>> import stickbreak as sb
        >>> patients = sb.simulate.class_study(300, seed=2)
        >>> formula = "score ~ dpm(1 + year | patient)"
        >>> fit = sb.latent_classes(formula, patients, k=2, event="Surv(followed, died)", seed=1)
        >>> fit.classes().incidence(at=[5])["estimate"].round(1).tolist()
        [0.3, 0.6]
        """
        return self._source.hazards("incidence").incidence(at, probability(prob))

    @uses_class_names
    def validate(
        self, new: Any, *, margin: float = 1.0, progress: bool | str = "auto"
    ) -> ClassValidation:
        """In a second cohort, whether each class is the same, changed or absent, and any new ones.

        The model is fitted again to the second cohort's visits, and the mean curves are compared.

        Parameters
        ----------
        new : frame
            Other subjects, laid out as the fitted data. Any sites and sampling weights count if it
            has their columns. An event and the covariates of ``membership=`` are not used.
        margin : float
            A class is the same if its mean curve has moved by less than this. It is a Mahalanobis
            distance over a subject's visits, so 1 is one standard deviation of the class's members.
        progress : bool or "auto"
            Whether to show a progress bar; by default in a terminal or a notebook.

        Returns
        -------
        ClassValidation

        Examples
        --------
        >>> import stickbreak as sb
        >>> first, second = (sb.simulate.class_study(500, seed=seed) for seed in (2, 3))
        >>> fit = sb.latent_classes("score ~ dpm(1 + year | patient)", first, k=2, seed=1)
        >>> validation = fit.classes().validate(second)
        >>> validation.summary()["status"].tolist(), validation.new_classes
        (['same', 'same'], 0)
        """
        check_progress(progress)
        return validate(self._source, new, number("margin", margin, 0, _MAX_MARGIN), progress)

    def _class(self, reference: object) -> int:
        return class_number("reference", reference, self.k)

    @uses_class_names
    def _warnings(self) -> list[PendingWarning]:
        return self._source.warnings()

    @uses_class_names
    def _blocks(self) -> list[Block]:
        finding, *others = self._source.blocks()
        return [finding, *census_blocks(self._census, self._source), *others]
