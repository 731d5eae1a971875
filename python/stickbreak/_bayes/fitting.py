"""``bayes``: checking the call, running the chains, and warning of what is doubtful."""

import itertools
from dataclasses import replace
from typing import Any

from stickbreak import _core
from stickbreak._base.checks import (
    is_number,
    listed,
)
from stickbreak._base.exceptions import InputError, Interrupted
from stickbreak._base.executors import check_executor
from stickbreak._base.keywords import names_its_keywords
from stickbreak._bayes.results.fit import BayesFit
from stickbreak._bayes.sample.pilot import with_process
from stickbreak._bayes.sample.running import require_room_for_draws, stride_for
from stickbreak._bayes.sample.sweeps import sweeps_per_iteration
from stickbreak._bayes.specify.building import ModelInputs, build_model
from stickbreak._bayes.specify.error_model import ErrorModel, ErrorRequest, nested
from stickbreak._bayes.specify.identification import warn_if_unidentified
from stickbreak._bayes.specify.outcome import Outcome
from stickbreak._bayes.specify.prior_keys import PriorKeys
from stickbreak._bayes.specify.sampler_data import sampler_data
from stickbreak._bayes.specify.scale_request import ScaleRequest
from stickbreak._bayes.specify.spreads import SpreadRequest
from stickbreak._design import DaskObservations, Design, Observations, build_design
from stickbreak._design.frames import is_dask_frame
from stickbreak._likelihood.families import (
    trials_source,
    warn_if_offset_is_exposure,
    without_empty_rows,
)
from stickbreak._posterior.sampling import Settings, check_progress
from stickbreak._process.laws import Process, Sticks
from stickbreak._process.specification import FiniteSticks, Urn, process_spec


@names_its_keywords
def bayes(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    trials: Any = None,
    weights: Any = None,
    limits: tuple[float | str | None, float | str | None] | None = None,
    transform: str | None = None,
    errors: Any = None,
    priors: dict[str, Any] | str | None = None,
    process: Process | None = None,
    truncation: int | None = None,
    covariance: str = "shared",
    sigma: str = "shared",
    missing: str = "drop",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    thin: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = "auto",
) -> BayesFit:
    """Fit a Bayesian additive mixed model.

    Parameters
    ----------
    formula : str
        lme4's language, with smooths ``s(x)`` and any group terms ``(1 + x | id)``. One term
        may be ``dpm(1 + x | id)`` for a mixture of normals, or ``dp(1 + x | id)`` for clusters
        whose subjects share one value. In ``dp(s(t) | id) + (1 + t | id)`` each cluster has a curve
        of its own, and its subjects differ in level and slope.
    data : pandas, Polars or Arrow frame, or dict of columns
        A row per measurement. A Gaussian model with at most one group term also takes a Dask
        frame, which it never collects.
    family : str
        ``"gaussian"``, ``"student"``, ``"binomial"``, ``"poisson"``, ``"negative_binomial"``,
        ``"zero_inflated_poisson"``, ``"zero_inflated_negative_binomial"``, ``"gamma"`` or
        ``"ordinal"``. Counts and the gamma have the log link.
    link : str, optional
        For the binomial: ``"logit"``, the default, ``"probit"`` or ``"cloglog"``. For an ordinal
        response: ``"probit"``, the default, or ``"logit"``.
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
    errors : optional
        For a Gaussian response, from :mod:`stickbreak.errors`: a correlation, unequal variances,
        or a list of both.
    priors : dict or "vague", optional
        From :mod:`stickbreak.priors`, in the data's units; ``fit.priors`` shows the keys.
    process : optional
        From :mod:`stickbreak.processes`. The default is the Dirichlet process, and ``Finite(k)``
        has k clusters.
    truncation : int, optional
        Use blocked Gibbs sampling on so many sticks, in place of the exact urn.
    covariance : {"shared", "scaled", "separate"}
        Of the subjects' effects inside a cluster: one for all clusters, one up to a factor, or one
        for each.
    sigma : {"shared", "separate"}
        Whether each cluster has its own error standard deviation.
    missing : {"drop", "raise"}
        What to do with a row that lacks a used value. Dropping warns.
    chains, draws, warmup, thin : int
        Each chain discards ``warmup`` iterations, then keeps every ``thin``-th until it has
        ``draws``.
    seed : int, optional
        Gives the same draws on any number of threads. ``fit.seed`` has the one used.
    threads : int, optional
        By default all that the machine offers, up to one per chain. With many thousand subjects,
        threads beyond that share the work of each chain.
    executor : concurrent.futures.Executor or Dask client, optional
        Runs each chain as a job there, and gives the same draws.
    progress : bool or "auto"
        Whether to show a progress bar; by default in a terminal or a notebook.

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
    outcome, wanted = Outcome.named(family, link), ErrorRequest.read(errors, family)
    spreads, measured = (
        SpreadRequest.read(covariance, sigma, outcome),
        ScaleRequest.read(limits, transform),
    )
    asked = Settings.checked(chains, warmup, draws, thin, threads, seed)
    check_progress(progress)
    check_executor(executor)
    if is_dask_frame(data):
        _require_plain(outcome.family == "gaussian" and errors is None and measured.is_plain)

    extras: dict[str, Any] = {f"errors: {name}": name for name in wanted.columns()}
    extras["trials"] = None if is_number(trials) else trials
    design, observations = build_design(
        formula,
        data,
        weights=weights,
        extras=extras,
        missing=missing,
        classes=outcome.family == "ordinal",
        takes_dask=True,
        limits=measured.columns,
    )
    outcome = outcome.learn(design, observations, trials_source(design, trials))
    if isinstance(observations, DaskObservations):
        _require_plain(len(design.groups) < 2)
    else:
        observations = without_empty_rows(design, observations, outcome.trials)
    outcome = replace(outcome, scale=measured.learn(outcome, design, observations, bool(errors)))
    design = _with_ordered_groups(design, observations)
    _check_design(
        design,
        observations,
        asks_for_process=process is not None or truncation is not None,
    )
    spreads.check(design)
    law = process_spec(process, truncation)
    _check_count(law, design)
    require_room_for_draws(design, asked.chains * asked.draws)
    try:
        structure = ErrorModel.learn(wanted, design, observations)
        keys = PriorKeys.of(
            design, outcome, structure, ["concentration"] * isinstance(law, Urn) + spreads.keys
        )
        given = keys.read(priors, design)
        model = build_model(
            ModelInputs(design, observations, outcome, structure, spreads), keys, given
        )
        warn_if_unidentified(model)
        warn_if_offset_is_exposure(design, observations.sample, outcome.link)
        rows = sampler_data(model)
        model = with_process(model, law, rows, given, asked.threads)
        model = replace(model, priors=keys.in_order(model.priors))
    except KeyboardInterrupt:
        raise Interrupted("stopped before sampling began.") from None
    sweeps = sweeps_per_iteration(model)
    stride = stride_for(model, asked.chains, asked.draws)
    settings = replace(
        asked, warmup=asked.warmup * sweeps, thin=asked.thin * sweeps, subject_stride=stride
    )
    return BayesFit._sample(model, rows, settings, None, progress, executor)


def _require_plain(holds: bool) -> None:
    if not holds:
        raise InputError(
            "a Dask frame needs a Gaussian model with at most one group term and no errors=, "
            "limits= or transform=, since any other goes back to the rows in every sweep. Pass "
            "data.compute(); executor= can still run the chains on the cluster."
        )


def _with_ordered_groups(design: Design, observations: Observations) -> Design:
    """The term with a process comes first, and then the larger ones. Each keeps only the subjects
    that still have rows.
    """
    if isinstance(observations, DaskObservations):
        return design
    table = observations.fitted
    groups = [replace(group, subjects=group.subjects.among(table)) for group in design.groups]
    groups.sort(key=lambda group: (group.kind == "normal", -len(group.subjects)))
    return replace(design, groups=tuple(groups))


def _check_count(law: Urn | Sticks, design: Design) -> None:
    if isinstance(law, FiniteSticks) and law.k > len(subjects := design.groups[0].subjects):
        raise InputError(
            f"Finite({law.k}) asks for more clusters than the {len(subjects):,} subjects of "
            f"{subjects.name!r}. Lower k, or leave out process to let the data tell."
        )


def _check_design(design: Design, observations: Observations, asks_for_process: bool) -> None:
    n_rows = observations.n_used
    if n_rows < 2:
        raise InputError("the data has only one usable row. A model needs more.")
    for first, second in itertools.combinations(design.groups, 2):
        twice, table = (
            [name for name in first.effects if name in second.effects],
            observations.fitted,
        )
        alike = twice and len(first.subjects) == len(second.subjects)
        if alike and nested(first.subjects.find(table), second.subjects.find(table)):
            raise InputError(
                f"{first.text} and {second.text} both give each {first.name} the effect "
                f"{listed(twice)}. Keep it in one; 0 + leaves out a term's intercept."
                + " Or write dp for dpm: the other term then says how a cluster's subjects differ."
                * (
                    first.kind == "dpm"
                    and first.text.startswith("dpm(")
                    and first.name == second.name
                )
            )
    if asks_for_process and all(group.kind == "normal" for group in design.groups):
        raise InputError("process and truncation need a dp() or dpm() term in the formula.")
    for group in design.groups:
        if len(group.subjects) < 2:
            raise InputError(f"{group.name!r} names one subject, and {group.text} needs several.")
        if len(group.columns) > _core.MAX_EFFECTS:
            raise InputError(
                f"{group.text} has {len(group.columns)} effects for each subject, and at most "
                f"{_core.MAX_EFFECTS} are possible. Use fewer knots or levels."
            )
