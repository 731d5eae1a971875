"""The one route from a posterior to k classes, and the choice of k."""

from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from stickbreak._base.checks import choice, whole_number
from stickbreak._classes.rule.standing import Standing
from stickbreak._classes.rule.verdict import VerdictKind
from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.sampled.partition import KSource
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._classes.solutions.sampled import sampled_solution
from stickbreak._classes.solutions.source import SolutionClasses
from stickbreak._design.studies.sampling import is_weighted
from stickbreak._mixed.maximum.latent.maxima import Maxima
from stickbreak._mixed.maximum.latent.of_posterior import as_latent_model, why_no_maximum
from stickbreak._mixed.maximum.latent.rounds import Search
from stickbreak._mixed.maximum.latent.search import MAX_CLASSES

# Unless the user asks for more, no larger number is tried.
MOST_RECOMMENDED = 6

FitClasses: TypeAlias = SampledClasses | SolutionClasses


def is_estimated(classes: FitClasses) -> bool:
    """Whether their number is the verdict's."""
    if isinstance(classes, SolutionClasses):
        return classes.follows_verdict
    return classes.partition.k_source is KSource.DATA


def solution_search(
    seed: int, threads: int, executor: Any = None, progress: bool | str = "auto"
) -> Search:
    return Search(None, seed, threads, executor, progress, is_brief=True)


class Solver:
    """Finds each solution once."""

    def __init__(self, clustering: Clustering) -> None:
        self.clustering = clustering
        self.posterior = clustering.posterior
        self.known_maxima: Maxima | None = None
        self._classes: dict[int, FitClasses] = {}

    @property
    def maxima(self) -> Maxima:
        if self.known_maxima is None:
            self.posterior.model.require_data("solutions")
            self.known_maxima = Maxima(as_latent_model(self.posterior.model))
        return self.known_maxima

    @property
    def search(self) -> Search:
        return solution_search(self.posterior.settings.seed, self.posterior.threads)

    @property
    def set_k(self) -> int | None:
        return None if self.posterior.call is None else self.posterior.call.k

    @property
    def is_maximised(self) -> bool:
        """Or else k classes are sampled. A maximum would ignore any priors that the user gave."""
        call = self.posterior.call
        has_priors = call is not None and "priors" in call.arguments
        model = self.posterior.model
        return is_weighted(model.sampling) or (not has_priors and why_no_maximum(model) is None)

    def classes(self, k: object = None) -> FitClasses:
        """``k`` is as the user gives it."""
        model = self.posterior.model
        model.require_mixture()
        model.require_data("classes")
        if k is None:
            k = self.set_k
        if k is None and is_weighted(model.sampling):
            k = model.finite_count
            if k is None:
                return self._in_population
        if k is None:
            return self.clustering.classes()
        if not isinstance(k, str):
            return self._solution(whole_number("k", k, 1, min(model.n_subjects, MAX_CLASSES)))
        choice("k, as text,", k, ("best",))
        solution = self._solution(self.recommended(MOST_RECOMMENDED, self.search))
        if isinstance(solution, SolutionClasses):
            return replace(solution, is_recommended=True)
        return solution

    @cached_property
    def _in_population(self) -> SolutionClasses:
        """The draws describe the sample, so they give only the number of distinct classes."""
        solution = self.maximum(self.clustering.joining.verdict.k, self.search)
        return replace(solution, follows_verdict=True)

    def several_classes(self) -> FitClasses:
        """Those that the scores are compared with."""
        k: object = self.set_k or self.posterior.model.finite_count
        if k is None:
            k = self.clustering.classes().k if why_no_maximum(self.posterior.model) else "best"
        classes = self.classes(k)
        return classes if classes.k > 1 else self.classes(2)

    def _solution(self, k: int) -> FitClasses:
        if k not in self._classes:
            if not self.is_maximised:
                self._classes[k] = sampled_solution(self.clustering, k)
            else:
                self._classes[k] = self.maximum(k, self.search)
        return self._classes[k]

    def maximum(self, k: int, search: Search) -> SolutionClasses:
        estimate = self.maxima.solution(k, search).estimate
        return SolutionClasses(estimate, self.standing(k, search), self.posterior.call)

    def standing(self, k: int, search: Search) -> Standing:
        joining = self.clustering.joining
        verdict = joining.verdict
        overlapping = list(combinations(range(k), 2))
        if verdict.kind is VerdictKind.CLASSES:
            labels = self.maxima.solution(k, search).estimate.probabilities.argmax(axis=1)
            overlapping = joining.overlapping(labels.astype(np.uint32), k)
            # A class without members, or of unusual ones, is not distinct either.
            is_tiny = np.bincount(labels, minlength=k) < joining.min_class_size
            tiny = [(0, h) for h in np.flatnonzero(is_tiny).tolist() if h > 0]
            overlapping = sorted({*overlapping, *tiny})
        return Standing(verdict, overlapping, self.posterior.settings.draws)

    def recommended(self, most: int, search: Search) -> int:
        """It is never below the number of distinct classes."""
        least = self.clustering.joining.verdict.k
        most = self.maxima.most_classes(max(most, least))
        return self.maxima.recommended(min(least, most), most, search)
