"""``latent_classes``: checking the call, and searching."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stickbreak._base.checks import (
    choice,
    quoted,
    seed_or_fresh,
    shape_of,
    thread_count,
    whole_number,
)
from stickbreak._base.exceptions import InputError, kept_warnings
from stickbreak._base.executors import check_executor
from stickbreak._base.keywords import names_its_keywords
from stickbreak._design import Design, Source, build_design
from stickbreak._design.checks.responses import screen_piles
from stickbreak._design.formula.parsing import parse_formula
from stickbreak._design.frames.accepted import unwrapped
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._fits.latent_classes.fit import LatentClassFit, LatentClassFits
from stickbreak._mixed.build.membership_request import MembershipRequest
from stickbreak._mixed.maximum.latent_model import LatentModel, Search
from stickbreak._mixed.maximum.rows import GaussianRows
from stickbreak._mixed.model.subject_columns import right_side, used_columns, with_any_response

# Every smaller number of classes is fitted on the way.
_MAX_CLASSES = 20
# The end of each start is kept.
_MAX_STARTS = 100_000
# Each step of Newton's method takes a time that grows with the cube of their number.
_MAX_PARAMETERS = 600


@names_its_keywords
def latent_classes(
    formula: str,
    data: Any,
    *,
    k: int | Iterable[int],
    covariance: str = "shared",
    sigma: str = "shared",
    membership: str | None = None,
    starts: int | str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    missing: str = "drop",
) -> Any:
    """Fit a latent class mixed model to a Gaussian response, by maximum likelihood.

    Parameters
    ----------
    formula : str
        With ``dpm(1 + t | id)`` the classes differ in these coefficients and so do their subjects,
        as in lcmm's ``hlme``. With ``dp(1 + t | id)`` only the classes do, as in group-based
        trajectories. ``dp(ns(t, df=3) | id) + (1 | id)`` gives each its own columns.
    data : pandas, Polars or Arrow frame, or dict of columns
        A row per measurement.
    k : int, or several such as ``range(1, 6)``
        The number of classes.
    covariance : {"shared", "scaled", "separate"}
        Of the random effects: one for all classes, one up to a factor, or one for each.
    sigma : {"shared", "separate"}
        Whether each class has its own error standard deviation.
    membership : str, optional
        Covariates of the subjects in a multinomial logit for their class, such as ``"sex + age"``.
    starts : int or "auto"
        By default, rounds of 8 k starts go on until four have reached the best maximum, or for six
        rounds. Half of them add a class to the fit of k − 1.
    seed : int, optional
        Gives the same fit on any number of threads.
    threads : int, optional
        How many threads to use; by default all that the machine offers.
    executor : concurrent.futures.Executor or Dask client, optional
        Runs the starts as jobs there.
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
    choice("covariance", covariance, ("shared", "scaled", "separate"))
    choice("sigma", sigma, ("shared", "separate"))
    choice("missing", missing, ("drop", "raise"))
    check_executor(executor)
    search = Search(
        starts=_checked_starts(starts),
        seed=seed_or_fresh(seed),
        threads=thread_count(threads),
        executor=executor,
    )
    counts = _checked_counts(k)
    model = _model(
        formula, data, covariance=covariance, sigma=sigma, membership=membership, missing=missing
    )
    max_k = counts[-1]
    _check_size(model, max_k)

    fit = LatentClassFit(model, tuple(model.optima(max_k, search)), search.starts, search.seed)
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


def _checked_counts(k: Any) -> list[int]:
    """The numbers of classes, in rising order."""
    if not _is_several(k):
        return [whole_number("k", k, 1, _MAX_CLASSES)]
    # Of a huge range, this part is enough for the refusal.
    if isinstance(k, range):
        k = k[: _MAX_CLASSES + 1]
    if len(k) == 0:
        raise InputError(f"k must be a number of classes, or several, not {quoted(k)}.")
    return sorted({whole_number("k", count, 1, _MAX_CLASSES) for count in k})


def _model(
    formula: str, data: Any, *, covariance: str, sigma: str, membership: str | None, missing: str
) -> LatentModel:
    request = None if membership is None else _membership_request(formula, data, membership)
    skipped = None if request is None else request.incomplete_rows(data, missing)
    design, observations = build_design(formula, data, missing=missing, skipped=skipped)
    _check_design(design, covariance)
    screen_piles(design, unwrapped(data)[1], observations.fitted)
    rows = GaussianRows.learn(design, observations)
    if request is None:
        columns = None
        covariates = np.ones((len(rows.subjects), 1))
    else:
        columns, covariates = request.learn(SubjectRows.read(rows.subjects, data))
        covariates[:, 0] = 1
    return LatentModel(
        rows=rows,
        covariance=covariance,
        sigma=sigma,
        membership=None if request is None else request.terms,
        columns=columns,
        covariates=covariates,
    )


def _membership_request(formula: str, data: Any, text: str) -> MembershipRequest | None:
    """None for a formula without subjects, which is refused once its design is built."""
    names = Source(data).names
    terms = right_side(text, names, "membership")
    with kept_warnings():
        groups = parse_formula(formula, names).groups
    if not groups:
        return None
    ids = list(groups[0].variables)
    return MembershipRequest(terms, used_columns(with_any_response(terms), names, ids), ids)


def _check_design(design: Design, covariance: str) -> None:
    if len(design.groups) != 1 or design.groups[0].kind == "normal":
        raise InputError(
            "latent_classes needs one dp() or dpm() term, such as dpm(1 + t | id), and no other "
            "random-effects term but a normal one beside dp() on the same id. For one class, "
            "lmm() takes (1 + t | id); for more terms, use bayes()."
        )
    group = design.groups[0]
    if design.smooths or any(part.penalised for part in group.each_part):
        raise InputError(
            "latent_classes takes no penalised smooth. Write ns(t, df=3) or poly(t, 2) for s(t), "
            "or use trajectories()."
        )
    if covariance != "shared" and group.by_subject is None:
        raise InputError(
            f"covariance={covariance!r} needs subjects that differ in a class. Write dpm for dp."
        )


def _check_size(model: LatentModel, k: int) -> None:
    subjects = model.rows.subjects
    if k > len(subjects):
        raise InputError(
            f"k={k} asks for more classes than the {len(subjects):,} subjects of {subjects.name!r}."
        )
    n_parameters = int(model.places(k).max())
    allowed = min(model.rows.observations.n_used - 1, _MAX_PARAMETERS)
    if n_parameters > allowed:
        raise InputError(
            f"{k} classes would have {n_parameters:,} parameters, and these rows allow "
            f"{allowed:,}. Lower k, or drop terms."
        )
