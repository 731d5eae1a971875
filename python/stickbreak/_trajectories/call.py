"""``trajectories``: the call, and the runs that go on until its report has converged."""

from dataclasses import replace
from functools import partial
from typing import Any

from stickbreak._base.checks import whole_number
from stickbreak._base.exceptions import kept_warnings
from stickbreak._base.executors import check_executor
from stickbreak._base.keywords import names_its_keywords, require_known_keywords
from stickbreak._classes.rule import artefacts
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._design.checks.signs.far_values import Tails
from stickbreak._fits.bayes.fit import BayesFit, fit_of
from stickbreak._mixed.build.joint import prepare, subject_columns
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.families.gaussian import Gaussian
from stickbreak._mixed.model.families.table import family_named
from stickbreak._posterior.sampling import Settings, check_progress
from stickbreak._process.laws import Finite
from stickbreak._report import convergence as reported
from stickbreak._trajectories.choosing import choose_request
from stickbreak._trajectories.reading import RepeatedMeasures

_OF_THE_MODEL = ("covariance", "sigma", "link", "priors", "missing")
_OF_THE_RUN = ("chains", "draws", "warmup", "thin", "seed", "threads", "executor", "progress")
_NAMED = (
    "data",
    "y",
    "time",
    "id",
    "covariates",
    "family",
    "limits",
    "transform",
    "k",
    "membership",
    "event",
)
_WARMUP_SWEEPS = 450
# A chain's first run has at least so many draws, and so many sweeps.
_FIRST_DRAWS, _FIRST_SWEEPS = 200, 500
# It is lengthened by this share at a time, up to so many times its length.
_GROWTH, _LONGEST = 0.6, 6
# Data of at most so many rows are cheap to sample, and get this limit instead.
_FEW_ROWS, _LONGEST_OF_FEW = 2000, 24


@names_its_keywords
def trajectories(
    data: Any,
    y: Any,
    time: Any,
    id: str | None = None,
    *,
    covariates: Any = (),
    family: str | dict[str, str] = "auto",
    limits: Any = "auto",
    transform: str | dict[str, str | None] | None = "auto",
    k: int | None = None,
    membership: str | None = None,
    event: str | None = None,
    **sampling: Any,
) -> BayesFit:
    """Find out whether subjects follow distinct kinds of course, and what these are.

    It chooses a call of ``bayes`` from the data. If the visits can support it, each cluster has a
    smooth curve and its own variances, and each subject has a smooth curve around its cluster's.
    The printed fit gives the finding, the classes, each choice with its reason, and that call.

    Parameters
    ----------
    data : pandas, Polars or Arrow frame, or dict of columns
        Long, with a row for each visit, or wide, with a row for each subject.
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
    family : str
        As in ``bayes``. By default two values are yes or no, up to ten are ordered categories,
        and more are Gaussian. A count must name its family.
    limits : pair or None
        As in ``bayes``. By default a pile of values at either end is a floor or a ceiling.
    transform : {"auto", "log", "boxcox", "spline", None}
        As in ``bayes``. By default a score or a skewed outcome gets ``"spline"``.
    k : int, optional
        Fit the usual latent class model with so many components, ``Finite(k)``. A component that is
        no subject's likeliest is not counted as a class.
    membership : str, optional
        With ``k``, covariates that predict the class inside the fit, such as ``"sex + age"``.
    event : str, optional
        An event whose hazard differs by class, such as ``"Surv(exit, died) ~ sex"``.
    **sampling
        ``seed, chains, draws, warmup, thin, threads, executor, progress``, and also ``covariance,
        sigma, link, priors, missing``, as in ``bayes``. Without ``draws`` the chains run until
        the printed shares, means and coefficients have converged, or for six times their first
        length (24 times with up to 2,000 rows), and then it warns.

    Returns
    -------
    BayesFit
        Its ``classes()`` has the classes, and its ``report(path)`` writes them up.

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
    require_known_keywords("trajectories", sampling, (*_NAMED, *_OF_THE_MODEL, *_OF_THE_RUN))
    run = {
        "chains": 4,
        "warmup": 0,
        "draws": _FIRST_DRAWS,
        "thin": 1,
        "threads": None,
        "seed": None,
    }
    asked = Settings.checked(**{name: sampling.get(name, run[name]) for name in run})
    check_progress(sampling.get("progress", "auto"))
    check_executor(sampling.get("executor"))
    process = None if k is None else Finite(whole_number("k", k))

    carried = partial(subject_columns, membership, event)
    outcomes = RepeatedMeasures.read(
        data, y, time, id, covariates, carried, _tails(family, transform), limits
    )
    given = {name: sampling[name] for name in _OF_THE_MODEL if name in sampling}
    given |= {"process": process, "membership": membership, "event": event}
    scale = {"family": family, "limits": limits, "transform": transform}
    request, choices = choose_request(outcomes, scale, given, {})
    fit = _converged_fit(request, choices, outcomes[0], asked, sampling)
    if fit._clustering.joining.finding.artefact is not None:
        # Classes can hide a skew from the pilot, which fits one population.
        parts = zip(outcomes, fit._posterior.outcomes.values(), strict=True)
        skews = {visits.y: artefacts.remaining_skew(part) for visits, part in parts}
        revised, choices = choose_request(outcomes, scale, given, skews)
        if revised.transform != request.transform:
            with kept_warnings():
                fit = _converged_fit(revised, choices, outcomes[0], asked, sampling)
    return fit._warned()


def _tails(family: Any, transform: Any) -> Tails | None:
    is_named = isinstance(family, str) and family != "auto"
    return family_named(family if is_named else Gaussian.name).expected_tails(transform)


def _converged_fit(
    request: ModelRequest,
    choices: list[str],
    visits: RepeatedMeasures,
    asked: Settings,
    sampling: dict[str, Any],
) -> BayesFit:
    """It warns of the data, but not yet of the draws. ``sampling`` is as the user passed it."""
    progress, executor = sampling.get("progress", "auto"), sampling.get("executor")
    prepared = prepare(request, visits.data, asked)
    sweeps = prepared.sweeps
    lengths = {
        "warmup": _WARMUP_SWEEPS // sweeps,
        "draws": max(_FIRST_DRAWS, _FIRST_SWEEPS // sweeps),
    }
    asked = replace(asked, **{name: lengths[name] for name in lengths if name not in sampling})
    n_rows = prepared.model.outcomes[0].observations.n_used
    longest = _LONGEST_OF_FEW if n_rows <= _FEW_ROWS else _LONGEST
    most = asked.draws * (1 if "draws" in sampling else longest)

    if "draws" not in sampling:
        choices.append(
            "The chains run until the printed shares, means and coefficients have converged. A "
            f"warning says so if {most:,} draws each are not enough. draws= overrides that."
        )
    call = replace(
        request.call(asked, visits.data),
        choices=tuple(choices),
        time=visits.time,
        wide=visits.wide,
        labels=visits.labels,
        preamble=visits.preamble,
    )

    with kept_warnings():
        fit = fit_of(prepared.run(asked), call, progress, executor)
        while (kept := fit._posterior.settings.draws) < most and _needs_more_draws(fit._clustering):
            more = min(int(_GROWTH * kept), most - kept)
            fit = fit.extend(more, executor=executor, progress=progress)
    return fit


def _needs_more_draws(clustering: Clustering) -> bool:
    return clustering.joining.finding.chains_disagree or bool(reported.convergence_of(clustering))
