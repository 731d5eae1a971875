"""The subjects' own effects, and their partitions, in the user's terms."""

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._bayes.results.prediction import Predictor
from stickbreak._bayes.sample.samples import Samples
from stickbreak._bayes.specify.model import Model
from stickbreak._design import Group
from stickbreak._posterior.draws import INTERVAL_COLUMNS
from stickbreak._posterior.partitions import Partitions


def random_effects(
    model: Model, effects: tuple[int, list[str]], samples: Samples, prob: float, threads: int
) -> pd.DataFrame:
    """Of a term's named effects. Means and sds use every draw; intervals the stored ones."""
    term, names = effects
    group, stored = model.design.groups[term], samples.terms[term].effects
    samples.warn_if_few_stored()
    n, q, to_user = len(group.subjects), len(group.columns), model.to_effects(names, term)
    predictor = Predictor(
        shared=np.empty((n * len(names), 0)),
        coefficients=np.empty((len(stored), 0)),
        varying=np.tile(to_user, (n, 1)),
        effects=stored,
        units=np.repeat(np.arange(n, dtype=np.uint32), len(names)),
    )
    index = pd.MultiIndex.from_product([group.subjects.ids, names], names=[group.name, "term"])
    described, _ = _core.digest_predictor(predictor, _core.Digest.Interval(prob), threads)
    table, means = (
        pd.DataFrame(described, index, INTERVAL_COLUMNS),
        samples.subject_means("effect_sums", term),
    )
    scatter = (
        samples.subject_means("effect_squares", term).reshape(n, q, q)
        - means[:, :, None] * means[:, None]
    )
    variances = np.einsum("ij,njk,ik->ni", to_user, scatter, to_user)
    table["mean"] = (means @ to_user.T).ravel()
    table["sd"] = np.sqrt(
        np.maximum(variances, 0) * len(samples) / max(len(samples) - 1, 1)
    ).ravel()
    if group.kind == "dpm":
        table["centre"] = (samples.subject_means("centre_sums", term) @ to_user.T).ravel()
    return table


def partitions(group: Group, model: Model, samples: Samples) -> Partitions:
    draws = samples.first
    listed = draws.clusters_of(samples.stored)
    return Partitions(
        subjects=group.subjects,
        labels=draws.labels,
        n_clusters=draws.n_clusters[samples.stored].astype(np.intp),
        atoms=draws.atoms[listed],
        weights=draws.weights[listed],
        points=samples.subject_means("effect_sums") @ model.coordinates.metric().T,
    )
