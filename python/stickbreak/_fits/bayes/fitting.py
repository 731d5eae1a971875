"""``bayes``: checking the call, and running the chains."""

from typing import Any

from stickbreak._base.checks import flag
from stickbreak._base.executors import check_executor
from stickbreak._base.keywords import names_its_keywords
from stickbreak._classes.solutions.solver import solution_search
from stickbreak._fits.bayes.fit import BayesFit, fit_of
from stickbreak._fits.bayes.starting import with_start
from stickbreak._mixed.build.preparing import prepare
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._posterior.sampling import Settings, check_progress
from stickbreak._process.laws import Process


@names_its_keywords
def bayes(
    formula: str | list[str],
    data: Any,
    *,
    family: str | dict[str, str] = "gaussian",
    link: str | dict[str, str] | None = None,
    trials: Any = None,
    weights: Any = None,
    limits: tuple[float | str | None, float | str | None] | dict[str, Any] | None = None,
    transform: str | dict[str, str | None] | None = None,
    zero_inflation: str | dict[str, str] = "shared",
    errors: Any = None,
    priors: dict[str, Any] | str | None = None,
    process: Process | None = None,
    truncation: int | None = None,
    covariance: str | dict[str, str] = "shared",
    sigma: str | dict[str, str] = "shared",
    subject_curves: str | dict[str, str] = "penalised",
    subject_scales: bool | dict[str, bool] = False,
    membership: str | None = None,
    event: str | None = None,
    association: str | dict[str, str | None] | None = None,
    site: str | None = None,
    sampling_weights: str | None = None,
    prior_only: bool = False,
    missing: str = "drop",
    slips: str | dict[str, str] = "keep",
    start: str = "dispersed",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    thin: int = 1,
    sweeps: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = "auto",
) -> BayesFit:
    """Fit a Bayesian additive mixed model.

    Parameters
    ----------
    formula : str or list of str
        lme4's language, with smooths ``s(x)`` and any random-effects terms ``(1 + x | id)``. One
        term may be ``dpm(1 + x | id)`` for a mixture of normals, or ``dp(1 + x | id)`` for clusters
        whose subjects share one value. In ``dp(s(t) | id) + (1 + t | id)`` each cluster has a curve
        of its own, and its subjects differ in level and slope. A list has a formula for each of
        several outcomes, which share the subjects' clusters. The arguments from ``family`` to
        ``priors``, and from ``covariance`` to ``subject_scales``, may then be dicts by outcome.
    data : pandas, Polars or Arrow frame, or dict of columns
        A row per measurement. A Gaussian model with at most one random-effects term also takes a
        Dask frame, which it never collects.
    family : str
        ``"gaussian"``, ``"student"``, ``"binomial"``, ``"poisson"``, ``"negative_binomial"``,
        ``"zero_inflated_poisson"``, ``"zero_inflated_negative_binomial"``, ``"gamma"`` or
        ``"ordinal"``. Counts and the gamma have the log link.
    link : str, optional
        For the binomial: ``"logit"``, the default, ``"probit"`` or ``"cloglog"``. For an ordinal
        response: ``"probit"``, the default, or ``"logit"``. A Gaussian mean may take ``"log"``. It
        and a Poisson, negative binomial or gamma mean may take the binomial's, if it lies below 1.
    trials : str, array or number, optional
        Of a binomial response that counts successes. ``cbind(successes, failures)`` also works.
    weights : str or array, optional
        They divide the variance of a Gaussian, Student or gamma response, and otherwise count rows.
    limits : pair, optional
        The floor and the ceiling of a Gaussian response: each a number, a column or ``None``. A
        value at or beyond one is censored there. ``interval(low, high) ~`` gives each row
        bounds of its own.
    transform : {"log", "boxcox", "spline"}, optional
        The model holds for this transform of a Gaussian response, and the last two are estimated.
        Predictions stay on the response's own scale.
    zero_inflation : {"shared", "linked"}
        Whether the probability of an extra zero is one number, or has log odds that are linear in
        the log mean. It then differs by class and over time.
    errors : optional
        For a Gaussian response, from ``stickbreak.errors``: a correlation, unequal variances,
        or a list of both.
    priors : dict or "vague", optional
        From ``stickbreak.priors``, in the data's units; ``fit.priors`` shows the keys.
    process : optional
        From ``stickbreak.processes``. The default is the Dirichlet process, and ``Finite(k)``
        has k clusters.
    truncation : int, optional
        Use blocked Gibbs sampling on so many sticks, in place of the exact urn.
    covariance : {"shared", "scaled", "separate"}
        Of the random effects inside a cluster: one for all clusters, one up to a factor, or one
        for each.
    sigma : {"shared", "separate"}
        Whether each cluster has its own error standard deviation.
    subject_curves : {"penalised", "learnt"}
        The covariance of the subjects' curves in ``(s(t) | id)``: that of the roughness penalty, or
        one that is learnt from the data and shrunk towards it.
    subject_scales : bool
        Whether each subject has a scale of its own, which multiplies its random effects and its
        errors. A subject's rows then have a multivariate t distribution.
    membership : str, optional
        Under ``Finite(k)``, covariates of the subjects in a multinomial logit for their class, such
        as ``"sex + age"``.
    event : str, optional
        ``"Surv(exit, died) ~ sex"``, or ``"Surv(entry, exit, died) ~ sex"`` with delayed entry.
        Each cluster then has a hazard of its own, and the covariates act on all alike. A status of
        0, 1, 2, ..., or a categorical whose first level is censoring, has causes that compete.
    association : "level", optional
        The hazard also follows each subject's own level at baseline, as in a shared-parameter
        model. With several outcomes it may be a dict by outcome.
    site : str, optional
        The column of clinics, schools or families in which the subjects are nested. The formula
        gains ``(1 | site)`` unless it has a term for them, and all intervals of the classes allow
        for the sites.
    sampling_weights : str, optional
        A column that is constant within a subject. The verdict, ``classes()``, ``solutions()`` and
        ``variation()`` then describe the population. The draws and predictions describe the sample.
    prior_only : bool
        Draw from the prior, for checks with ``predict_draws`` and ``plot_check``. The response then
        only sets the scale of the default priors.
    missing : {"drop", "raise"}
        What to do with a row that lacks a used value. Dropping warns.
    slips : {"keep", "drop"}
        What to do with a response that is off by a large factor from its subject's other visits, as
        after a slip of the decimal point. Dropping warns, and ``fit.slips`` has those rows.
    start : {"dispersed", "maximum"}
        Under ``Finite(k)``, whether each chain finds clusters of its own to start from, or all
        start from those of ``classes(k)``, the highest maximum of the likelihood.
    chains, draws, warmup, thin : int
        Each chain discards ``warmup`` iterations, then keeps every ``thin``-th until it has
        ``draws``. With 64,000 Gaussian subjects or more, short runs on samples of them take the
        place of four fifths of the warm-up.
    sweeps : int, optional
        Of the sampler in an iteration. By default small data and slow models get several.
    seed : int, optional
        Gives the same draws on any number of threads. ``fit.seed`` has the one used.
    threads : int, optional
        By default all that the machine offers, up to one per chain. With many thousand subjects,
        threads beyond that share the work of each chain.
    executor : concurrent.futures.Executor or Dask client, optional
        Runs each chain as a job there, and gives the same draws.
    progress : bool or "auto"
        Whether to show a progress bar; by default in a terminal or a notebook.

    Returns
    -------
    BayesFit

    Raises
    ------
    InputError
        If the data, the formula or an argument cannot be used.
    Interrupted
        On Ctrl-C, with the draws so far in its ``fit``.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sleep = sb.datasets.load("sleepstudy")
    >>> fit = sb.bayes("reaction ~ day + (1 + day | subject)", sleep, seed=1)
    >>> round(float(fit.summary().loc["day", "mean"]))
    10
    """
    request = ModelRequest(
        formula=formula,
        family=family,
        link=link,
        trials=trials,
        weights=weights,
        limits=limits,
        transform=transform,
        zero_inflation=zero_inflation,
        errors=errors,
        priors=priors,
        process=process,
        truncation=truncation,
        covariance=covariance,
        sigma=sigma,
        subject_curves=subject_curves,
        subject_scales=subject_scales,
        missing=missing,
        slips=slips,
        membership=membership,
        event=event,
        association=association,
        site=site,
        sampling_weights=sampling_weights,
        prior_only=flag("prior_only", prior_only),
        start=start,
        sweeps=sweeps,
    )
    asked = Settings.checked(
        chains=chains, warmup=warmup, draws=draws, thin=thin, threads=threads, seed=seed
    )
    check_progress(progress)
    check_executor(executor)
    search = solution_search(asked.seed, asked.threads, executor, progress)
    prepared, maxima = with_start(prepare(request, data, asked), start, search)
    return fit_of(prepared.run(asked), request.call(asked, data), progress, executor, maxima)
