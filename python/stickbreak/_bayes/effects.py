"""The subjects' own effects, and their partitions, in the user's terms."""

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._bayes.model import Model
from stickbreak._bayes.prediction import Predictor
from stickbreak._bayes.samples import Samples
from stickbreak._design import Group
from stickbreak._posterior.draws import INTERVAL_COLUMNS
from stickbreak._posterior.partitions import Partitions


def random_effects(
    model: Model, term: int, samples: Samples, prob: float, threads: int
) -> pd.DataFrame:
    """Means and sds use every draw; the intervals use the stored ones."""
    group, samples = model.design.groups[term], samples.terms[term]
    samples.warn_if_few_stored()
    n, q = len(group.subjects), len(group.columns)
    to_user = model.coordinates.scale * model.coordinates.bases[term]
    predictor = Predictor(
        shared=np.empty((n * q, 0)),
        coefficients=np.empty((len(samples.effects), 0)),
        varying=np.tile(to_user, (n, 1)),
        effects=samples.effects,
        units=np.repeat(np.arange(n, dtype=np.uint32), q),
    )
    index = pd.MultiIndex.from_product(
        [group.subjects.ids, group.effects], names=[group.name, "term"]
    )
    described, _ = _core.digest_predictor(predictor, _core.Digest.Interval(prob), threads)
    table, means = (
        pd.DataFrame(described, index, INTERVAL_COLUMNS),
        samples.subject_means("effect_sums"),
    )
    scatter = (
        samples.subject_means("effect_squares").reshape(n, q, q)
        - means[:, :, None] * means[:, None]
    )
    variances = np.einsum("ij,njk,ik->ni", to_user, scatter, to_user)
    table["mean"] = (means @ to_user.T).ravel()
    table["sd"] = np.sqrt(
        np.maximum(variances, 0) * len(samples) / max(len(samples) - 1, 1)
    ).ravel()
    if group.kind == "dpm":
        table["centre"] = (samples.subject_means("centre_sums") @ to_user.T).ravel()
    return table


def partitions(group: Group, samples: Samples) -> Partitions:
    listed = samples.clusters_of(samples.stored)
    return Partitions(
        subjects=group.subjects,
        labels=samples.labels,
        n_clusters=samples.n_clusters[samples.stored].astype(np.intp),
        atoms=samples.atoms[listed],
        weights=samples.weights[listed],
        points=samples.subject_means("effect_sums"),
    )
