"""k classes of a model whose likelihood is not maximised: its posterior under ``Finite(k)``."""

from dataclasses import replace

from stickbreak._classes.sampled.clustering import Clustering
from stickbreak._classes.sampled.source import SampledClasses
from stickbreak._mixed.model.joint import JointModel
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.posterior import Posterior
from stickbreak._mixed.sample.running import Run
from stickbreak._process.laws import Finite
from stickbreak._process.specification import concentration_spec, process_spec


def sampled_solution(clustering: Clustering, k: int) -> SampledClasses:
    """The verdict stays that of the fit."""
    posterior = clustering.posterior
    if posterior.model.finite_count == k:
        return clustering.classes()
    model = _with_clusters(posterior.model, k)
    settings = replace(posterior.settings, threads=posterior.threads)
    samples = Run(model, model.data(), settings).to_its_end()
    partition = Clustering(Posterior(model, samples, settings, posterior.call)).classes().partition
    joining = clustering.joining
    overlapping = joining.overlapping(partition.clusters._labels, partition.k)
    return SampledClasses(replace(partition, verdict=joining.verdict, overlapping=overlapping))


def _with_clusters(model: JointModel, k: int) -> JointModel:
    law = process_spec(Finite(k), None)

    def finite(part: Model) -> Model:
        term = part.specification.terms[0]
        assert term.mixture is not None
        mixture = replace(term.mixture, process=law, concentration=concentration_spec(law, 1.0))
        specification = part.specification.with_first_term(replace(term, mixture=mixture))
        priors = {key: prior for key, prior in part.priors.items() if key != "concentration"}
        return replace(part, specification=specification, priors=priors)

    event = model.event and replace(model.event, model=finite(model.event.model))
    membership = model.membership if k > 1 else None
    return JointModel(tuple(map(finite, model.outcomes)), event, membership, model.sampling)
