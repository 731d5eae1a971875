"""The subjects' own effects, and their partitions, in the user's terms."""

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, require_memory
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._design import Group
from stickbreak._design.studies.wide import WideLayout
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.predict.prediction import Predictor
from stickbreak._mixed.sample.samples import Samples
from stickbreak._posterior.draws import INTERVAL_COLUMNS, LEAST_FOR_DIAGNOSTICS
from stickbreak._posterior.partitions import Partitions


def _group_names(model: Model) -> list[str]:
    groups = model.design.groups
    texts = [text for each in groups for text in (each.text, *(p.text for p in each.each_part))]
    return list(dict.fromkeys([*(each.name for each in groups), *texts]))


def has_group(model: Model, name: object) -> bool:
    return name is None or (isinstance(name, str) and name in _group_names(model))


def of_group(
    model: Model, samples: Samples, group: object, asked: tuple[float, bool], threads: int
) -> pd.DataFrame:
    """By a group's name or a term's text; by default the first group. ``asked`` has the intervals'
    mass, and whether to add diagnostics.
    """
    groups = model.design.groups
    name = groups[0].name if group is None else choice("group", group, _group_names(model))
    chosen = {term: each.effects_under(name) for term, each in enumerate(groups)}
    terms = [term for term in chosen if chosen[term]]
    tables = [
        _of_term(model, (term, chosen[term]), samples, asked, threads)
        for term in terms
        if groups[term].name == groups[terms[0]].name
    ]
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables).loc[list(groups[terms[0]].subjects.ids)]


def _of_term(
    model: Model,
    effects: tuple[int, list[str]],
    samples: Samples,
    asked: tuple[float, bool],
    threads: int,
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
    described, _ = _core.digest_predictor(predictor, _core.Digest.Interval(asked[0]), threads)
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
    if asked[1]:
        if (each := len(stored) // samples.chains) < LEAST_FOR_DIAGNOSTICS:
            raise InputError(f"diagnostics need more than the {each} stored draws of each chain.")
        require_memory(
            24.0 * len(table) * len(stored), "the effects' diagnostics", "Leave them out."
        )
        draws = np.einsum("dnq,eq->ned", stored, to_user).reshape(len(table), samples.chains, -1)
        table["median"] = np.median(draws, axis=(1, 2))
        table[["ess_bulk", "r_hat"]] = _core.diagnose_each(draws, threads)
    return table


def partitions(
    group: Group, outcomes: list[tuple[Model, Samples]], wide: WideLayout | None
) -> Partitions:
    """Its atoms and points have the outcomes' columns side by side."""
    from scipy.linalg import block_diag

    stored, draws = outcomes[0][1].stored, outcomes[0][1].first
    listed = draws.clusters_of(stored)
    return Partitions(
        subjects=group.subjects,
        labels=draws.labels,
        n_clusters=draws.n_clusters[stored].astype(np.intp),
        atoms=np.hstack([samples.first.atoms[listed] for _, samples in outcomes]),
        weights=draws.weights[listed],
        points=np.hstack([mean_effects(*each) for each in outcomes]),
        metric=block_diag(*(model.coordinates.metric() for model, _ in outcomes)),
        wide=wide,
    )


def mean_effects(
    model: Model, samples: Samples, on: str = "effects", units: str = "curves"
) -> Floats:
    """By subject, the posterior mean of its effects or of its cluster's centre. Between "curves",
    distances are those of the curves over the data, and the level comes first.
    """
    means = samples.subject_means("effect_sums" if on == "effects" else "centre_sums")
    if units == "curves":
        return means @ model.coordinates.metric().T
    return means @ model.to_effects(model.design.groups[0].effects).T
