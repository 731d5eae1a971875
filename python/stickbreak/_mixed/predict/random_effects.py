"""The subjects' own effects, with their intervals and in the user's terms."""

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, require_memory
from stickbreak._base.exceptions import InputError
from stickbreak._base.types import Floats
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict.predictor import Predictor
from stickbreak._mixed.sample.samples import Samples
from stickbreak._posterior.draws import INTERVAL_COLUMNS, MIN_DRAWS_FOR_DIAGNOSTICS


def _group_names(model: Model) -> list[str]:
    groups = model.design.groups
    names = [group.name for group in groups]
    for group in groups:
        names += [group.text, *(part.text for part in group.each_part)]
    return list(dict.fromkeys(names))


def has_group(model: Model, name: object) -> bool:
    return name is None or (isinstance(name, str) and name in _group_names(model))


def of_group(
    outcome: OutcomePosterior, group: object, prob: float, with_diagnostics: bool
) -> pd.DataFrame:
    """By a group's name or a term's text; by default the first group."""
    model = outcome.model
    groups = model.design.groups
    name = groups[0].name if group is None else choice("group", group, _group_names(model))
    terms = [term for term, each in enumerate(groups) if each.effects_under(name)]
    first = groups[terms[0]]
    tables = [
        _of_term(outcome, term, groups[term].effects_under(name), prob, with_diagnostics)
        for term in terms
        if groups[term].name == first.name
    ]
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables).loc[list(first.subjects.ids)]


def _of_term(
    outcome: OutcomePosterior, term: int, names: list[str], prob: float, with_diagnostics: bool
) -> pd.DataFrame:
    """Of a term's named effects. Means and sds use every draw; intervals the stored ones."""
    model, samples = outcome.model, outcome.samples
    group = model.design.groups[term]
    stored = samples.terms[term].effects
    samples.warn_if_few_stored()
    n_subjects = len(group.subjects)
    to_user = model.to_effects(names, term)
    predictor = Predictor(
        shared=np.empty((n_subjects * len(names), 0)),
        coefficients=np.empty((len(stored), 0)),
        varying=np.tile(to_user, (n_subjects, 1)),
        effects=stored,
        units=np.repeat(np.arange(n_subjects, dtype=np.uint32), len(names)),
    )
    index = pd.MultiIndex.from_product([group.subjects.ids, names], names=[group.name, "term"])
    described, _ = _core.digest_predictor(predictor, _core.Digest.Interval(prob), outcome.threads)
    table = pd.DataFrame(described, index, INTERVAL_COLUMNS)
    table["mean"], table["sd"] = _means_and_sds(samples, term, to_user)
    if group.kind == "dpm":
        table["centre"] = (samples.subject_means("centre_sums", term) @ to_user.T).ravel()
    if with_diagnostics:
        per_chain = len(stored) // samples.chains
        if per_chain < MIN_DRAWS_FOR_DIAGNOSTICS:
            raise InputError(
                f"diagnostics need more than the {per_chain} stored draws of each chain."
            )
        require_memory(
            24.0 * len(table) * len(stored), "the effects' diagnostics", "Leave them out."
        )
        draws = np.einsum("dnq,eq->ned", stored, to_user).reshape(len(table), samples.chains, -1)
        table["median"] = np.median(draws, axis=(1, 2))
        table[["ess_bulk", "r_hat"]] = _core.diagnose_each(draws, outcome.threads)
    return table


def _means_and_sds(samples: Samples, term: int, to_user: Floats) -> tuple[Floats, Floats]:
    """One subject's effects after another's, from the sums that the chains keep over all draws."""
    means = samples.subject_means("effect_sums", term)
    n_subjects, size = means.shape
    squares = samples.subject_means("effect_squares", term).reshape(n_subjects, size, size)
    covs = squares - means[:, :, None] * means[:, None]
    variances = np.einsum("ij,njk,ik->ni", to_user, covs, to_user)
    sds = np.sqrt(np.maximum(variances, 0) * len(samples) / max(len(samples) - 1, 1))
    return (means @ to_user.T).ravel(), sds.ravel()
