"""``latent_classes``: checking the call, and searching."""

from collections.abc import Iterable
from typing import Any

from stickbreak._base.checks import (
    choice,
    quoted,
    seed_or_fresh,
    shape_of,
    thread_count,
    whole_number,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.executors import check_executor
from stickbreak._base.keywords import names_its_keywords
from stickbreak._fits.latent_classes.fit import LatentClassFit, LatentClassFits
from stickbreak._mixed.build.latent_model import latent_model
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.maximum.latent.rounds import Search
from stickbreak._mixed.maximum.latent.search import MAX_CLASSES, optima
from stickbreak._posterior.sampling import check_progress

# The end of each start is kept.
_MAX_STARTS = 100_000


@names_its_keywords
def latent_classes(
    formula: str | list[str],
    data: Any,
    *,
    k: int | Iterable[int],
    family: str | dict[str, str] = "gaussian",
    link: str | dict[str, str] | None = None,
    trials: Any = None,
    limits: tuple[float | str | None, float | str | None] | dict[str, Any] | None = None,
    transform: str | dict[str, str | None] | None = None,
    zero_inflation: str | dict[str, str] = "shared",
    covariance: str | dict[str, str] = "shared",
    sigma: str | dict[str, str] = "shared",
    subject_curves: str | dict[str, str] = "penalised",
    subject_scales: bool | dict[str, bool] = False,
    membership: str | None = None,
    event: str | None = None,
    site: str | None = None,
    sampling_weights: str | None = None,
    starts: int | str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = "auto",
    missing: str = "drop",
) -> Any:
    """Fit a latent class mixed model by maximum likelihood.

    Parameters
    ----------
    formula : str or list of str
        With ``dpm(1 + t | id)`` the classes differ in these coefficients and so do their subjects,
        as in lcmm's ``hlme``. With ``dp(1 + t | id)`` only the classes do, as in group-based
        trajectories. ``dp(ns(t, df=3) | id) + (1 | id)`` gives each its own columns, and
        ``dp(s(t) | id)`` a penalised curve. A list has a formula for each of several outcomes. The
        arguments from ``family`` to ``subject_scales`` may then be dicts by outcome.
    data : pandas, Polars or Arrow frame, or dict of columns
        A row per measurement.
    k : int, or several such as ``range(1, 6)``
        The number of classes.
    family : str
        ``"gaussian"``, ``"student"``, ``"binomial"``, ``"poisson"``, ``"negative_binomial"``,
        ``"zero_inflated_poisson"``, ``"zero_inflated_negative_binomial"``, ``"gamma"`` or
        ``"ordinal"``.
    link : str, optional
        As in ``bayes``. The binomial's default is ``"logit"``, and the ordinal's ``"probit"``.
    trials : str, array or number, optional
        Of a binomial response that counts successes. ``cbind(successes, failures)`` also works.
    limits : pair, optional
        The floor and the ceiling of a Gaussian response, at which it is censored.
    transform : {"log", "boxcox", "spline"}, optional
        The model holds for this transform of a Gaussian response, and the last two are estimated.
    zero_inflation : "shared", "linked" or a formula
        The probability of an extra zero is one number, or has log odds that are linear in the log
        mean. With a formula such as ``"~ age"`` or ``"~ 1"``, each class has log odds of its own.
    covariance : {"shared", "scaled", "separate"}
        Of the random effects: one for all classes, one up to a factor, or one for each.
    sigma : {"shared", "separate"}
        Whether each class has its own error standard deviation.
    subject_curves : {"penalised", "learnt"}
        The covariance of the subjects' curves in ``(s(t) | id)``: that of the roughness penalty, or
        one that is learnt from the data and shrunk towards it.
    subject_scales : bool
        Whether each subject has a scale of its own, which multiplies its random effects and its
        errors.
    membership : str, optional
        Covariates of the subjects in a multinomial logit for their class, such as ``"sex + age"``.
    event : str, optional
        ``"Surv(exit, died) ~ sex"``, or ``"Surv(entry, exit, died) ~ sex"`` with delayed entry.
        Each class then has a hazard of its own, and the covariates act on all alike. A status of
        0, 1, 2, ..., or a categorical whose first level is censoring, has causes that compete.
    site : str, optional
        The column of clinics, schools or families in which the subjects are nested. The formula
        gains ``(1 | site)`` unless it has a term for them, and all intervals of the classes allow
        for the sites.
    sampling_weights : str, optional
        A column that is constant within a subject. It weights the subject's log likelihood, so that
        the estimates describe the population, with design-based intervals.
    starts : int or "auto"
        For each k. By default, rounds of 6 k starts go on until four have reached the best
        maximum: two rounds at least, and eight at most. With a curve for each subject there are
        12 to 18 starts. With 4,000 subjects or more, those rounds are made on a sample.
    seed : int, optional
        Gives the same fit on any number of threads.
    threads : int, optional
        How many threads to use; by default all that the machine offers.
    executor : concurrent.futures.Executor or Dask client, optional
        Runs the starts as jobs there.
    progress : bool or "auto"
        Whether to show a progress bar; by default in a terminal or a notebook.
    missing : {"drop", "raise"}
        What to do with a row that lacks a used value. Dropping warns.

    Returns
    -------
    LatentClassFit, or LatentClassFits for several k

    Examples
    --------
    >>> import stickbreak as sb
    >>> patients = sb.simulate.class_study(400, seed=2)
    >>> fits = sb.latent_classes("score ~ dpm(1 + year | patient)", patients, k=[1, 2], seed=1)
    >>> fits.best.classes().predictors("smoker", patients).test("smoker").p_value < 0.01
    True
    """
    choice("missing", missing, ("drop", "raise"))
    check_executor(executor)
    check_progress(progress)
    search = Search(
        starts=_checked_starts(starts),
        seed=seed_or_fresh(seed),
        threads=thread_count(threads),
        executor=executor,
        progress=progress,
    )
    counts = checked_counts(k)
    request = ModelRequest(
        formula=formula,
        family=family,
        link=link,
        trials=trials,
        limits=limits,
        transform=transform,
        zero_inflation=zero_inflation,
        covariance=covariance,
        sigma=sigma,
        subject_curves=subject_curves,
        subject_scales=subject_scales,
        membership=membership,
        event=event,
        site=site,
        sampling_weights=sampling_weights,
        missing=missing,
    )
    model = latent_model(request, data)
    maxima = optima(model, counts[-1], search)
    fit = LatentClassFit(
        model, tuple(maxima), search.starts, search.seed, None, request.call(None, data)
    )
    if _is_several(k):
        return LatentClassFits(fit, tuple(counts))._warned()
    return fit._warned()


def _checked_starts(starts: int | str) -> int | None:
    """None for "auto"."""
    if isinstance(starts, str):
        choice("starts, as text,", starts, ("auto",))
        return None
    return whole_number("starts", starts, 1, _MAX_STARTS)


def _is_several(k: Any) -> bool:
    return isinstance(k, range | set | frozenset) or len(shape_of(k)) == 1


def checked_counts(k: Any) -> list[int]:
    """The numbers of classes, in rising order."""
    if not _is_several(k):
        return [whole_number("k", k, 1, MAX_CLASSES)]
    # Of a huge range, this part is enough for the refusal.
    if isinstance(k, range):
        k = k[: MAX_CLASSES + 1]
    if len(k) == 0:
        raise InputError(f"k must be a number of classes, or several, not {quoted(k)}.")
    return sorted({whole_number("k", count, 1, MAX_CLASSES) for count in k})
