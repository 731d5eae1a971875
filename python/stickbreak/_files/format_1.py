"""From format 1, whose tags and fields were the names of classes and their attributes, to 2.

Format 1 also kept a mixed model's draws and checkpoints once for each group term, and packed
several parameters into one array by position.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Fields: TypeAlias = dict[str, Any]

_TAGS = {
    "Checkpoint": "bayes.checkpoint",
    "Remains": "bayes.condensed_frame",
    "Condensed": "bayes.condensed_rows",
    "Coordinates": "bayes.coordinates",
    "ErrorModel": "bayes.error_model",
    "BayesFit": "bayes.fit",
    "Hierarchy": "bayes.hierarchy",
    "Mixture": "bayes.mixture",
    "Model": "bayes.model",
    "Outcome": "bayes.outcome",
    "Ridge": "bayes.ridge",
    "Samples": "bayes.samples",
    "Specification": "bayes.specification",
    "Batch": "conjugate.batch",
    "BetaPosterior": "conjugate.beta_posterior",
    "DirichletPosterior": "conjugate.dirichlet_posterior",
    "GammaPosterior": "conjugate.gamma_posterior",
    "GridPosterior": "conjugate.grid_posterior",
    "IndependentPosterior": "conjugate.independent_posterior",
    "LinearPosterior": "conjugate.linear_posterior",
    "Moments": "conjugate.moments",
    "NormalPosterior": "conjugate.normal_posterior",
    "Categorical": "design.categorical",
    "Column": "design.column",
    "Census": "design.dask_observations",
    "Design": "design.design",
    "Group": "design.group",
    "Numeric": "design.numeric",
    "Observations": "design.observations",
    "Points": "design.points",
    "Polynomial": "design.polynomial",
    "Response": "design.response",
    "RowIds": "design.row_ids",
    "Smooth": "design.smooth",
    "Spline": "design.spline",
    "StraightenedPower": "design.straightened_power",
    "Subjects": "design.subjects",
    "Decision": "discriminant.decision",
    "Rule": "discriminant.rule",
    "Training": "discriminant.training",
    "Sample": "glm.data",
    "GlmFit": "glm.fit",
    "MultinomialFit": "glm.multinomial_fit",
    "PartitionedGlmFit": "glm.partitioned_fit",
    "Term": "glm.term",
    "Totals": "glm.totals",
    "BinarySpace": "hierarchy.binary_space",
    "CappedSpace": "hierarchy.capped_space",
    "KMeansFit": "hierarchy.kmeans_fit",
    "MinkowskiSpace": "hierarchy.minkowski_space",
    "PrecomputedSpace": "hierarchy.precomputed_space",
    "Tree": "hierarchy.tree",
    "HypothesisTest": "likelihood.hypothesis_test",
    "Classes": "likelihood.multinomial",
    "Partitioned": "likelihood.partitioned",
    "Regression": "likelihood.regression",
    "Solution": "likelihood.solution",
    "Estimate": "loglinear.estimate",
    "LoglinearFit": "loglinear.fit",
    "Table": "loglinear.table",
    "Chains": "mcmc.chains",
    "MetaBootstrap": "meta.bootstrap",
    "Centres": "meta.centres",
    "Counts": "meta.counts",
    "Effects": "meta.effects",
    "MetaFit": "meta.fit",
    "MixingEstimate": "meta.mixing_estimate",
    "MixtureDraws": "mixture.draws",
    "MixtureFit": "mixture.fit",
    "MixturePlan": "mixture.plan",
    "Clusters": "posterior.clusters",
    "Covariance": "posterior.covariance",
    "Criterion": "posterior.criterion",
    "ImproperInverseGamma": "posterior.improper_inverse_gamma",
    "Partitions": "posterior.partitions",
    "Settings": "posterior.settings",
    "Conjugate": "prior.conjugate",
    "Flat": "prior.flat",
    "Gamma": "prior.gamma",
    "Grid": "prior.grid",
    "HalfT": "prior.half_t",
    "Hierarchical": "prior.hierarchical",
    "HierarchicalWishart": "prior.hierarchical_wishart",
    "HuangWand": "prior.huang_wand",
    "InverseGamma": "prior.inverse_gamma",
    "InverseWishart": "prior.inverse_wishart",
    "Jeffreys": "prior.jeffreys",
    "MultivariateNormal": "prior.multivariate_normal",
    "Normal": "prior.normal",
    "Uniform": "prior.uniform",
    "Whitened": "prior.whitened",
    "BaseMeasure": "process.base_measure",
    "ClusterCount": "process.cluster_count",
    "ProcessPosterior": "process.posterior",
    "RandomMeasure": "process.random_measure",
    "Seating": "process.seating",
    "Sticks": "process.sticks",
    "Urn": "process.urn",
}
_COMMON_DRAWS = "stride coefficients error_variance smooth_variances log_likelihood"
_TERM_DRAWS = (
    "within_cov base_cov n_clusters measure_mean measure_cov concentration last_stick_used atoms "
    "weights sizes labels effects"
)
_TERM_STATE = (
    "within_root base_root concentration labels atoms effect_sums effect_squares centre_sums"
)
_METROPOLIS_MOVES = 6


def migrate(tree: Any, arrays: list[NDArray[Any]]) -> Any:
    if isinstance(tree, list):
        return [migrate(item, arrays) for item in tree]
    if not isinstance(tree, dict):
        return tree
    ((tag, content),) = tree.items()
    if tag == "discriminant":
        return {"discriminant.analysis": {"rule": migrate(content[0], arrays)}}
    if not isinstance(content, dict):
        return {tag: migrate(content, arrays)}
    fields = {name: migrate(item, arrays) for name, item in content.items()}
    if tag == "dict":
        return {tag: fields}
    fields = {name.removeprefix("_"): item for name, item in fields.items()}
    if tag == "Model":
        fields["condensed"] = fields.pop("remains", None)
    elif tag == "Specification":
        others = _items(fields.pop("others", {"tuple": []}))
        pairs = [(fields.pop("within"), fields.pop("mixture")), *((cov, None) for cov in others)]
        terms = [{"bayes.term_prior": {"within": cov, "mixture": mix}} for cov, mix in pairs]
        fields["terms"] = {"tuple": terms}
    elif tag == "BayesFit":
        fields["samples"] = _Chains(_fields(fields["model"]), arrays).samples(fields["samples"])
    return {_TAGS[tag]: fields}


def _fields(record: Any) -> _Fields:
    ((_, fields),) = record.items()
    return dict(fields)


def _items(sequence: Any) -> list[Any]:
    return list(sequence["tuple"])


def _some(fields: _Fields, names: str) -> _Fields:
    return {name: fields[name] for name in names.split()}


class _Chains:
    """The draws and checkpoints of one model. The earliest files lack all that is not Gaussian."""

    def __init__(self, model: _Fields, arrays: list[NDArray[Any]]) -> None:
        self.arrays = arrays
        specification = _fields(model["specification"])
        self.n_smooths = len(_items(specification["smooths"]))
        self.has_effects = _fields(_items(specification["terms"])[0])["within"] is not None
        self.has_link = "outcome" in model and _fields(model["outcome"])["link"] != "identity"

    def samples(self, record: Any) -> Any:
        first = _fields(record)
        terms = [first, *map(_fields, _items(first.get("others", {"tuple": []})))]
        fields = _some(first, _COMMON_DRAWS)
        levels = self._array(first, "level_variances").reshape(
            len(self._array(first, "log_likelihood")), -1
        )
        fields |= self._kept(
            shape=self._array(first, "shape"), rho=self._array(first, "rho"), level_variances=levels
        )
        by_chain = zip(*(map(_fields, _items(term["checkpoints"])) for term in terms), strict=True)
        fields["checkpoints"] = {
            "tuple": [self._checkpoint(list(ends), levels.shape[1]) for ends in by_chain]
        }
        fields["terms"] = {"tuple": [{"bayes.term_draws": _some(t, _TERM_DRAWS)} for t in terms]}
        return {"bayes.samples": fields}

    def _checkpoint(self, ends: list[_Fields], n_levels: int) -> Any:
        """The first term's has all that the terms share."""
        first = ends[0]
        nothing = np.empty(0)
        stream, recorder_stream = np.split(self._array(first, "streams"), 2)
        error, smooth, hierarchy = np.split(
            self._array(first, "variances"), [1, 1 + self.n_smooths]
        )
        # The shape and ρ, and then either the approximation or the errors' variances and proposal.
        outcome, rest = np.split(self._array(first, "response"), [2])
        shape, rho = outcome.tolist() or (1.0, 0.0)
        centre, score, information = np.split(rest if self.has_link else nothing, 3)
        levels, proposal = np.split(nothing if self.has_link else rest, [n_levels])
        tallies = self._array(first, "acceptance")
        tallies = tallies if len(tallies) else np.zeros(2 * _METROPOLIS_MOVES)
        fields = _some(first, "sweeps coefficients") | self._kept(
            stream=stream,
            recorder_stream=recorder_stream,
            smooth_variances=smooth,
            hierarchy_variances=hierarchy,
            level_variances=levels,
            error_proposal=proposal,
            approximation_centre=centre,
            approximation_score=score,
            approximation_information=information,
            accepted=tallies[::2],
            proposed=tallies[1::2],
        )
        terms = [self._term(end, self.has_effects or end is not first) for end in ends]
        fields |= {"error_variance": error.item(), "shape": shape, "rho": rho}
        return {"bayes.checkpoint": fields | {"terms": {"tuple": terms}}}

    def _term(self, end: _Fields, has_effects: bool) -> Any:
        """What a term lacked was saved as zeros, and is now left out."""
        nothing = np.empty(0)
        effects = self._array(end, "effects")
        # A plain Gaussian chain did not keep its effects, and draws them before it uses them.
        effects = effects if len(effects) else np.zeros_like(self._array(end, "effect_sums"))
        tuning = self._array(end, "tuning") if self.has_link else np.zeros(1)
        fields = _some(end, _TERM_STATE) | self._kept(
            effects=effects if has_effects else nothing, covariance_proposal=tuning[1:]
        )
        if not has_effects:
            fields |= self._kept(within_root=nothing)
        if len(self._array(end, "labels")) == 0:
            fields |= self._kept(base_root=nothing)
        tuned = {"variance_proposal": end["proposal"], "log_step": tuning[0].item()}
        return {"bayes.term_checkpoint": fields | tuned}

    def _array(self, fields: _Fields, name: str) -> NDArray[Any]:
        return self.arrays[fields[name]["array"]] if name in fields else np.empty(0)

    def _kept(self, **arrays: NDArray[Any]) -> _Fields:
        first = len(self.arrays)
        self.arrays.extend(np.ascontiguousarray(array) for array in arrays.values())
        return {name: {"array": place} for place, name in enumerate(arrays, first)}
