"""``bayes``: checking the call, running the chains, and warning of what is doubtful."""

from typing import Any

from stickbreak import _core
from stickbreak._bayes.model import Model, build_model
from stickbreak._bayes.result import BayesFit
from stickbreak._bayes.running import require_room_for_draws, stride_for
from stickbreak._checks import (
    choice,
    seed_or_fresh,
    thread_count,
    whole_number,
)
from stickbreak._design import Design, Observations, build_design
from stickbreak._exceptions import DataWarning, InputError, Interrupted, warn
from stickbreak._posterior.sampling import Settings, check_progress
from stickbreak.processes import Process

_MOST_CHAINS = 1000
# A sweep over few subjects is so cheap that a draw gets several, as if there were this many.
_SUBJECTS_PER_DRAW = 2000
_MOST_SWEEPS_PER_DRAW = 10


def bayes(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    weights: Any = None,
    priors: dict[str, Any] | str | None = None,
    process: Process | None = None,
    truncation: int | None = None,
    missing: str = "drop",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    thin: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | str = "auto",
) -> BayesFit:
    """Fit a Bayesian additive mixed model.

    Parameters
    ----------
    formula : str
        lme4's language, with smooths ``s(x)`` and at most one group term: ``(1 + x | id)`` for
        normal effects, ``dpm(1 + x | id)`` for a mixture of normals, or ``dp(1 + x | id)`` for
        clusters whose subjects share one value.
    data : pandas, Polars or Arrow frame, or dict of columns
        A row per measurement.
    family, link : str
        ``"gaussian"`` and ``"identity"``.
    weights : str or array, optional
        Each row's error variance is divided by its weight.
    priors : dict or "vague", optional
        From :mod:`stickbreak.priors`, in the data's units; ``fit.priors`` shows the keys.
    process : optional
        From :mod:`stickbreak.processes`. The default is the Dirichlet process.
    truncation : int, optional
        Use blocked Gibbs sampling on so many sticks, in place of the exact urn.
    missing : {"drop", "raise"}
        What to do with a row that lacks a used value. Dropping warns.
    chains, draws, warmup, thin : int
        Each chain discards ``warmup`` iterations, then keeps every ``thin``-th until it has
        ``draws``.
    seed : int, optional
        Gives the same draws on any number of threads. ``fit.seed`` has the one used.
    threads : int, optional
        By default all that the machine offers, up to one per chain.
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
    choice("family", family, ("gaussian",))
    choice("link", "identity" if link is None else link, ("identity",))
    chains, draws = whole_number("chains", chains, 1, _MOST_CHAINS), whole_number("draws", draws)
    warmup, thin = whole_number("warmup", warmup, 0, 10**9), whole_number("thin", thin, 1, 10**6)
    seed, threads = seed_or_fresh(seed), thread_count(threads)
    check_progress(progress)

    design, observations = build_design(formula, data, weights=weights, missing=missing)
    _check_design(design, observations, asks_for_process=(process, truncation) != (None, None))
    require_room_for_draws(design, chains * draws)
    try:
        model, rows = build_model(design, observations, priors, process, truncation)
    except KeyboardInterrupt:
        raise Interrupted("stopped before sampling began.") from None
    sweeps = _sweeps_per_iteration(model)
    stride = stride_for(model, chains, draws)
    settings = Settings(chains, warmup * sweeps, draws, thin * sweeps, threads, seed, stride)
    return BayesFit._sample(model, rows, settings, None, progress)


def _sweeps_per_iteration(model: Model) -> int:
    if model.group is None:
        return 1
    return min(max(_SUBJECTS_PER_DRAW // model.n_subjects, 1), _MOST_SWEEPS_PER_DRAW)


def _check_design(design: Design, observations: Observations, asks_for_process: bool) -> None:
    n_rows = int(observations.used.sum())
    if n_rows < 2:
        raise InputError("the data has only one usable row. A model needs more.")
    if len(design.response.parts) > 1:
        raise InputError(f"{design.response.name} is binomial, but the family is 'gaussian'.")
    if len(design.groups) > 1:
        names = " and ".join(group.name for group in design.groups)
        raise InputError(f"bayes takes one group term, but the formula has terms for {names}.")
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
        if len(group.subjects) == n_rows and group.kind != "dp":
            warn(
                f"every subject of {group.name!r} has one row, so only the priors tell the "
                "subjects' variance from the errors'. Check that the column holds the ids.",
                DataWarning,
            )
