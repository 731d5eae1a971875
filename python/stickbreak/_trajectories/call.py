"""``trajectories``: it reads the data, chooses a model, and runs that until it has settled."""

from dataclasses import replace
from typing import Any

from stickbreak._base.checks import flag, whole_number
from stickbreak._base.exceptions import InputError, kept_warnings
from stickbreak._base.executors import check_executor
from stickbreak._base.keywords import names_its_keywords
from stickbreak._classes.rule.skew import remaining_skew
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._fits.bayes.fit import BayesFit
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.maximum.latent.search import MAX_CLASSES
from stickbreak._mixed.model.choices import Choices
from stickbreak._mixed.sample.first_run import MIN_FIRST_DRAWS
from stickbreak._posterior.sampling import Settings, check_progress
from stickbreak._process.laws import Finite
from stickbreak._trajectories.arguments import Overrides
from stickbreak._trajectories.association import choose_association
from stickbreak._trajectories.choosing import choose_model, request_for
from stickbreak._trajectories.large import sample_of
from stickbreak._trajectories.reading import read_study
from stickbreak._trajectories.settling import RunPlan, run_until_settled


@names_its_keywords
def trajectories(
    data: Any,
    y: Any,
    time: Any,
    id: str | None = None,
    *,
    covariates: Any = (),
    class_covariates: Any = (),
    site: str | None = None,
    sampling_weights: str | None = None,
    family: str | dict[str, str] = "auto",
    limits: Any = "auto",
    transform: str | dict[str, str | None] | None = "auto",
    k: int | None = None,
    random_effects: bool = True,
    membership: str | None = None,
    event: str | None = None,
    association: str | dict[str, str | None] | None = "auto",
    link: str | dict[str, str] | None = None,
    covariance: str | dict[str, str] | None = None,
    sigma: str | dict[str, str] | None = None,
    priors: dict[str, Any] | str | None = None,
    missing: str = "drop",
    slips: str | dict[str, str] = "drop",
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = "auto",
) -> BayesFit:
    """Find out whether subjects follow distinct kinds of course, and what these are.

    It chooses a call of ``bayes`` from the data. If the visits can support it, each cluster has a
    smooth curve and its own variances, and each subject has a smooth curve around its cluster's.
    The printed fit says whether there are distinct classes, how the subjects differ, and which
    description is recommended. It then gives each choice with its reason, and that call.

    Parameters
    ----------
    data : pandas, Polars, Arrow or Dask frame, or dict of columns
        Long, with a row for each visit, or wide, with a row for each subject. Of a Dask frame, a
        random 10,000 subjects are fitted, and all are then classified on the workers.
    y : str or list of str
        The outcome's column. For wide data, a list with the outcome's column for each visit. If
        ``time`` is one column, a list names several outcomes, and ``family``, ``limits`` and
        ``transform`` may then be dicts by outcome.
    time : str or list
        A column of numbers, durations, dates or labels such as ``"Month 3"``. For wide data, a
        number, a label or a column for each visit. Dates and calendar years are refused if subjects
        enter at different times: pass the time since entry, or that since the study's start.
    id : str, optional
        The column that names the subject. Wide data can use their index instead. Later tables are
        matched by it.
    covariates : list of str
        Columns that shift the outcome alike in every class, or terms such as ``"treated:week"``.
    class_covariates : list of str
        Terms whose effect differs by class, such as ``"drug:week"``. ``classes().effects()`` has
        their coefficients.
    site : str, optional
        The column of clinics, schools or families in which the subjects are nested. Sites differ
        at random in level and slope, and all that follows the classes allows for them.
    sampling_weights : str, optional
        A column that is constant within a subject. The finding then describes the population, with
        design-based intervals. Any sites are the sampling units.
    family : str
        As in ``bayes``. By default two values are yes or no, up to ten are ordered categories,
        and more are Gaussian, or Student if a pilot fit finds heavy tails. A count must name its
        family.
    limits : pair or None
        As in ``bayes``. By default a pile of values at either end is a floor or a ceiling.
    transform : {"auto", "log", "boxcox", "spline", None}
        As in ``bayes``. By default a score or a skewed outcome gets ``"spline"``.
    k : int, optional
        Describe the subjects by so many classes, the same that ``classes(k)`` gives of a fit
        without it. The chains then sample ``Finite(k)`` from that solution.
    random_effects : bool
        False gives group-based trajectories, as in PROC TRAJ, whose members share one curve. It
        needs ``k``, and makes no claim of distinct classes.
    membership : str, optional
        With ``k``, covariates that predict the class inside the fit, such as ``"sex + age"``.
    event : str, optional
        An event whose hazard differs by class, such as ``"Surv(exit, died) ~ sex"``. Its status may
        be 0 for censoring and 1, 2, ... for causes that compete.
    association : {"auto", "level", None}
        Whether, within a class, the hazard also follows the subject's own level. By default it
        does if a pilot fit shows that.
    link, priors, missing
        As in ``bayes``.
    slips : {"drop", "keep"}
        As in ``bayes``. By default a value that was plainly mistyped is left out, with a warning.
    covariance, sigma : str, optional
        As in ``bayes``. By default the clusters have their own, if the visits can support that.
    draws : int, optional
        Of each chain. By default the chains run until the printed shares, means and coefficients
        have converged, and it warns if they reach their limit first.
    warmup : int, optional
        By default, as many iterations as make 200 sweeps, or 450 if ``draws`` is set.
    chains, thin, seed, threads, executor, progress
        As in ``bayes``.

    Returns
    -------
    BayesFit
        Its ``classes()``, ``variation()`` and ``solutions()`` have the finding, and its
        ``report(path)`` writes that up. Its ``choices`` has what was chosen.

    Examples
    --------
    >>> import stickbreak as sb
    >>> children, _ = sb.simulate.growth_cohort(300, seed=1, no_peak_share=0.1)
    >>> fit = sb.trajectories(children, y="bmi", time="age", id="child", seed=1)
    >>> fit.formula
    'bmi ~ dp(s(age) | child) + (s(age) | child)'
    >>> fit.classes().k
    2
    """
    settings = Settings.checked(
        chains=chains,
        warmup=0 if warmup is None else warmup,
        draws=MIN_FIRST_DRAWS if draws is None else draws,
        thin=thin,
        threads=threads,
        seed=seed,
    )
    check_progress(progress)
    check_executor(executor)
    plan = RunPlan(
        settings,
        is_warmup_set=warmup is not None,
        are_draws_set=draws is not None,
        progress=progress,
        executor=executor,
    )
    if k is not None:
        k = whole_number("k", k, 1, MAX_CLASSES)
    elif not flag("random_effects", random_effects):
        raise InputError(
            "random_effects=False needs k. Without random effects, any differences between "
            "subjects make classes, so the data cannot choose their number. Pass k=, and compare "
            "the numbers with that fit's solutions()."
        )
    overrides = Overrides(
        family=family,
        limits=limits,
        transform=transform,
        link=link,
        covariance=covariance,
        sigma=sigma,
        slips=slips,
        association=association,
        random_effects=flag("random_effects", random_effects),
    )
    sample = sample_of(data, id)
    study = read_study(
        sample.data,
        y,
        time,
        id,
        covariates=covariates,
        class_covariates=class_covariates,
        membership=membership,
        event=event,
        site=site,
        sampling_weights=sampling_weights,
        overrides=overrides,
    )
    study = replace(study, preamble=sample.code + study.preamble)

    def request_of(choices: Choices) -> ModelRequest:
        return replace(
            request_for(study, choices),
            link=link,
            priors=priors,
            missing=missing,
            process=None if k is None else Finite(k),
            # A maximum would ignore the priors.
            start="dispersed" if k is None or priors is not None else "maximum",
            membership=membership,
            event=event,
            site=site,
            sampling_weights=sampling_weights,
        )

    def run(choices: Choices) -> BayesFit:
        choices = choose_association(study, choices, overrides, request_of)
        return run_until_settled(
            study,
            request_of(choices),
            replace(choices, k=k, sampled_from=sample.sampled_from),
            plan,
        )

    choices = choose_model(study, overrides, skews={})
    fit = run(choices)
    if _may_hide_a_skew(fit, choices):
        parts = zip(choices.outcomes, fit._posterior.outcomes.values(), strict=True)
        skews = {name: remaining_skew(part) for name, part in parts}
        revised = choose_model(study, overrides, skews) if any(skews.values()) else choices
        if _transforms(revised) != _transforms(choices):
            with kept_warnings():
                fit = run(revised)
    if sample.sampled_from is not None:
        fit = fit._with_census(data, progress)
    return fit._warned()


def _may_hide_a_skew(fit: BayesFit, choices: Choices) -> bool:
    """Classes can hide one from the pilot, which fits one population. It may then take the skew for
    heavy tails.
    """
    verdict = fit._clustering.joining.verdict
    reasons = [chosen.scale.family_reason for chosen in choices.outcomes.values()]
    may_have_classes = verdict.kind in (VerdictKind.CLASSES, VerdictKind.CANNOT_TELL)
    return verdict.artefact is not None or (may_have_classes and "heavy tails" in reasons)


def _transforms(choices: Choices) -> list[Any]:
    return [chosen.scale.transform for chosen in choices.outcomes.values()]
