"""The paragraphs that a density mixture prints."""

from stickbreak._base.checks import counted, counted_in_use
from stickbreak._base.values import prior_text
from stickbreak._mixture.plan import MixturePlan
from stickbreak._process.specification import process_name


def heading(plan: MixturePlan, shape: tuple[int, ...], seed: int) -> str:
    points = plan.points
    chains, draws = shape
    kind = "separate covariances" if plan.separate else "a shared covariance"
    dropped = len(points.rows.index) - len(points.values)
    data = counted_in_use(len(points.values), "point", dropped)
    lines = [
        f"Mixture of normals with {kind}: {', '.join(points.names)}",
        (
            f"{data}; {counted(chains, 'chain')} of {counted(draws, 'draw')} by the algorithm"
            f" {plan.algorithm!r}; seed {seed}"
        ),
    ]
    by_column = zip(points.names, plan.resolution, strict=True)
    steps = [f"{name} to {step:.3g}" for name, step in by_column if step]
    if steps:
        lines.append(f"Taken as rounded: {', '.join(steps)}")
    return "\n".join(lines)


def priors(plan: MixturePlan, truncation_error: float) -> str:
    lines = ["Priors (the defaults take their scale from the data; see fit.priors)"]
    lines += [f"  {key}: {prior_text(prior)}" for key, prior in plan.priors.items()]
    bound = f"; truncation error at most {truncation_error:.2g}" if truncation_error else ""
    return "\n".join([*lines, f"  process: {process_name(plan.process)}{bound}"])
