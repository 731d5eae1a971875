"""The call that fits a density mixture."""

from dataclasses import replace
from functools import partial
from typing import Any

from stickbreak import _core
from stickbreak._base.checks import require_memory, whole_number
from stickbreak._base.executors import check_executor
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._design import Points
from stickbreak._mixture.plan import MixturePlan, make_plan
from stickbreak._mixture.result import MixtureFit
from stickbreak._mixture.samples import MixtureDraws
from stickbreak._mixture.specification import MixtureSpecification
from stickbreak._posterior.runner import Progress, run_chains
from stickbreak._posterior.sampling import (
    Settings,
    check_progress,
    subject_stride,
    warmup_after_samples,
)
from stickbreak._process.laws import Process

# On few points, an iteration makes several sweeps, which together visit up to so many.
_VISITS_PER_ITERATION = 5000
# However few the points are.
_MAX_SWEEPS_PER_ITERATION = 10
# From so many points on, a chain has run on a large sample of them before its warm-up.
_MIN_POINTS_FOR_SAMPLES = 32_000
# In a stored density.
_EXPECTED_ATOMS = 40


@names_its_keywords
def mixture(
    y: Any,
    *,
    algorithm: str = "auto",
    covariance: str = "separate",
    priors: Any = None,
    process: Process | None = None,
    truncation: int | None = None,
    resolution: Any = "auto",
    candidates: int = 3,
    missing: str = "drop",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    thin: int = 1,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | str = "auto",
) -> MixtureFit:
    """Estimate a density, and cluster its points, by a Dirichlet process mixture of normals.

    Parameters
    ----------
    y : vector, matrix or frame
        A row for each point, with up to 24 numeric columns.
    algorithm : str
        "auto", or a classic sampler: "escobar", "urn", "collapsed", "no_gaps", "auxiliary",
        "metropolis", "blocked" or "slice". All have the same posterior.
    covariance : {"separate", "shared"}
        Whether each cluster has a covariance of its own.
    priors : dict, optional
        In the data's units: "mean" and "base" for the centre and the covariance of the clusters'
        means, "sigma2" for the covariance within clusters, and "concentration".
    process : optional
        From ``stickbreak.processes``. The default is the Dirichlet process.
    truncation : int, optional
        The number of sticks. "blocked" chooses one if there is none.
    resolution : "auto", number or one for each column
        The step to which the data are rounded. "auto" finds it in columns with ties.
    candidates : int
        The fresh atoms that "auxiliary" offers each point.
    missing : {"drop", "raise"}
        What to do with a row that lacks a value. Dropping warns.
    chains, draws, warmup, thin : int
        ``draws`` counts the kept draws of each chain. From 32,000 points on, short runs on samples
        of them take the place of four fifths of the warm-up.
    seed : int, optional
        The same seed gives the same result.
    threads : int, optional
        How many threads to use; by default all that the machine offers.
    executor : optional
        A ``concurrent.futures.Executor`` or Dask client for the chains. The draws are the same.
    progress : bool or "auto"
        Whether to show a progress bar. "auto" does so in a terminal or a notebook.

    Returns
    -------
    MixtureFit

    Examples
    --------
    >>> import stickbreak as sb
    >>> fit = sb.mixture(sb.datasets.load("faithful"), seed=1)
    >>> int((fit.clusters().summary()["size"] > 20).sum())
    2
    """
    settings = Settings.checked(chains, warmup, draws, thin, threads, seed)
    check_progress(progress)
    check_executor(executor)
    points = Points.read(y, "y", missing)
    plan = make_plan(
        points,
        algorithm=algorithm,
        covariance=covariance,
        priors=priors,
        process=process,
        truncation=truncation,
        resolution=resolution,
    )
    specification = plan.specification(whole_number("candidates", candidates, 1, 1000))
    settings = _sized(settings, plan)

    def pool(chains: list[dict[str, Any]]) -> MixtureFit | None:
        has_draws = len(chains[0]["n_clusters"]) > 0
        return MixtureFit(plan, MixtureDraws.pool(chains, plan), settings) if has_draws else None

    sampler = partial(_sample, plan.standardised, specification)
    return run_chains(sampler, pool, settings, progress, executor)


def _sized(settings: Settings, plan: MixturePlan) -> Settings:
    count, size = plan.points.values.shape
    total = settings.chains * settings.draws
    require_memory(200.0 * (size + 1) * total, f"{total:,} draws", "Keep fewer, and raise thin.")
    sweeps = min(max(_VISITS_PER_ITERATION // count, 1), _MAX_SWEEPS_PER_ITERATION)
    bytes_per_draw = 4 * count + 8 * _EXPECTED_ATOMS * (1 + size + size**2)
    stride = subject_stride(settings.chains, settings.draws, bytes_per_draw)
    warmup = settings.warmup * sweeps
    return replace(
        settings,
        warmup=warmup_after_samples(warmup) if count >= _MIN_POINTS_FOR_SAMPLES else warmup,
        thin=settings.thin * sweeps,
        subject_stride=stride,
    )


def _sample(
    rows: Floats,
    specification: MixtureSpecification,
    settings: Settings,
    first: int,
    report: Progress,
) -> tuple[list[dict[str, Any]], BaseException | None]:
    return _core.fit_mixture(rows, specification, settings, first, report)
