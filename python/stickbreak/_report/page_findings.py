"""The report's findings in their order: distinct classes, variation, and a description."""

from dataclasses import dataclass

from stickbreak._base.exceptions import InputError
from stickbreak._base.lasting_warnings import warning_lines
from stickbreak._classes.solutions.solver import MOST_RECOMMENDED, FitClasses, Solver
from stickbreak._classes.solutions.table import solution_table
from stickbreak._classes.text import class_lines
from stickbreak._classes.variation.modes import Modes
from stickbreak._classes.variation.plot import plot_variation
from stickbreak._classes.variation.regression import ScoreRegression
from stickbreak._classes.variation.text import components_blocks, how_subjects_differ
from stickbreak._mixed.maximum.latent.maxima import rivals
from stickbreak._plots.canvas import as_picture
from stickbreak._report.convergence import was_chosen
from stickbreak._report.page_classes import classes_section, classification_section
from stickbreak._report.parameters import covariate_blocks
from stickbreak._report.solutions_text import recommendation, table_blocks
from stickbreak._report.types import Analysis, Section


@dataclass(frozen=True)
class Chapters:
    """The fit's ``own`` classes give the verdict, and those that are ``described`` may be others.

    ``recommendation`` is the paragraph on the number of classes, if that was left open.
    """

    solver: Solver
    modes: Modes | None
    own: FitClasses
    described: FitClasses
    recommendation: str | None

    @classmethod
    def of(
        cls, solver: Solver, modes: Modes | None, k: int | str | None, analyses: list[Analysis]
    ) -> "Chapters":
        own = solver.classes()
        asked = _asked_for(solver, k, analyses)
        if modes is None:
            return cls(solver, modes, own, asked or own, None)
        text, recommended = recommendation(solver)
        return cls(solver, modes, own, asked or recommended or own, text)

    @property
    def is_recommended(self) -> bool:
        """Whether the described classes are a solution that the fit itself recommends."""
        if self.recommendation is None or self.described is self.own:
            return False
        return self.described.k == self.solver.recommended(MOST_RECOMMENDED, self.solver.search)

    def sections(self, warnings: list[str]) -> dict[str, Section]:
        posterior = self.solver.posterior
        finding: Section = [self.own.finding, *warning_lines(warnings)]
        if self.own.k == 1 and (self.modes is not None or self.described is not self.own):
            finding += [class_lines(self.own), *self.own.tables()]
        else:
            finding += classes_section(self.own)
        if was_chosen(posterior):
            finding += covariate_blocks(self.solver)
        return {
            "Finding": finding,
            "How the subjects differ": self._variation(),
            "A description by classes": self._description(),
            "Number of classes and classification": classification_section(self.described),
        }

    def _variation(self) -> Section:
        if self.modes is None:
            return []
        caption = (
            "Centiles of the population over the data, and the curves of subjects who score high "
            "or low on each principal component."
        )
        picture = as_picture(plot_variation(self.modes, None, None), caption)
        return [how_subjects_differ(self.modes), picture, *components_blocks(self.modes)]

    def _description(self) -> Section:
        section: Section = []
        solver = self.solver
        if self.recommendation is not None:
            section.append(self.recommendation)
            if solver.known_maxima is not None:
                k = solver.recommended(MOST_RECOMMENDED, solver.search)
                most = solver.maxima.most_classes(MOST_RECOMMENDED)
                counts = [*range(1, k + 1), *rivals(k, most)]
                section += table_blocks(solution_table(solver, counts, solver.search))
        if self.described is self.own:
            return section
        if not self.is_recommended or self.described.k <= self.own.k:
            section.append(self.described.finding)
        return [*section, *classes_section(self.described)]


def _asked_for(solver: Solver, k: int | str | None, analyses: list[Analysis]) -> FitClasses | None:
    """Odds of a class mean nothing to a reader unless the report shows that class."""
    classes = None if k is None else solver.classes(k)
    for analysis in analyses:
        sizes = None if isinstance(analysis, ScoreRegression) else analysis._estimation.class_sizes
        if sizes is None:
            continue
        if classes is None:
            classes = solver.classes()
            if sizes != classes.classification.sizes.tolist():
                classes = solver.classes(len(sizes))
        if sizes != classes.classification.sizes.tolist():
            raise InputError(
                f"{analysis.formula!r} in include is about other classes than this report's "
                f"classes(k={classes.k}). Compute all of include from the same classes of this fit."
            )
    return classes
