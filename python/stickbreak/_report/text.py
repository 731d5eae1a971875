"""The layout of ``print(fit)`` for ``bayes`` and ``trajectories``, and the call that repeats it."""

from stickbreak._base.printing import Block, Code
from stickbreak._classes.census import Census, census_blocks
from stickbreak._classes.solutions.solver import Solver
from stickbreak._classes.text import class_lines
from stickbreak._classes.variation.modes import Modes
from stickbreak._classes.variation.text import how_subjects_differ
from stickbreak._mixed.model.call import Call
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._posterior.chains import acceptance_line
from stickbreak._report.choices import choice_blocks
from stickbreak._report.convergence import slow_mixing_sentence, was_chosen
from stickbreak._report.model_description import model_description
from stickbreak._report.parameters import covariate_blocks, parameter_blocks
from stickbreak._report.priors import prior_listing
from stickbreak._report.solutions_text import recommendation_blocks


def bayes_blocks(solver: Solver, modes: Modes | None, census: Census | None) -> list[Block]:
    """``modes`` is None unless the fit describes its subjects beyond the verdict."""
    posterior = solver.posterior
    body = _chosen_model(solver) if was_chosen(posterior) else _written_model(posterior)
    opening = _opening(solver, modes)
    if census is not None:
        opening[1:1] = census_blocks(census, solver.classes())
    return [*opening, *body]


def _opening(solver: Solver, modes: Modes | None) -> list[Block]:
    model = solver.posterior.model
    if model.is_prior:
        return ["Draws from the prior alone. The response has only set the default priors' scale."]
    if model.mixture is None:
        return []
    classes = solver.classes()
    if modes is None:
        return classes.blocks()
    return [
        classes.finding,
        class_lines(classes),
        *classes.tables(),
        how_subjects_differ(modes),
        *recommendation_blocks(solver),
    ]


def _chosen_model(solver: Solver) -> list[Block]:
    """Of ``trajectories``."""
    posterior = solver.posterior
    blocks = [*covariate_blocks(solver), *choice_blocks(posterior), model_description(posterior)]
    slow_mixing = slow_mixing_sentence(posterior)
    if slow_mixing is not None:
        blocks.append(
            f"{slow_mixing} Run longer before you quote those. The call below warns of them."
        )
    return [
        *blocks,
        "This call repeats the fit, and fit.summary() has all its parameters:",
        call_code(posterior),
    ]


def _written_model(posterior: Posterior) -> list[Block]:
    """Of ``bayes``."""
    return [
        model_description(posterior),
        *parameter_blocks(posterior),
        prior_listing(posterior.model),
        *acceptance_line(posterior.acceptance),
    ]


def call_code(posterior: Posterior) -> Code:
    formula = posterior.model.formula
    run = {"draws": posterior.settings.draws, "seed": posterior.settings.seed}
    if posterior.call is not None:
        return posterior.call.code("bayes", formula, **run)
    known = Call({"family": repr(posterior.first.model.family.name)})
    code = known.code("bayes", formula, **run)
    return Code(f"# The file does not record any further arguments.\n{code}")
