"""The subjects' own effects, with their intervals and in the user's terms."""

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import choice, require_memory
from stickbreak._base.exceptions import InputError
from stickbreak._mixed.model.model import Model
from stickbreak._mixed.posterior.outcome import OutcomePosterior
from stickbreak._mixed.predict.prediction import Predictor
from stickbreak._posterior.draws import INTERVAL_COLUMNS, MIN_DRAWS_FOR_DIAGNOSTICS


def _group_names(model: Model) -> list[str]:
    groups = model.design.groups
    texts = [text for each in groups for text in (each.text, *(p.text for p in each.each_part))]
    return list(dict.fromkeys([*(each.name for each in groups), *texts]))


def has_group(model: Model, name: object) -> bool:
    return name is None or (isinstance(name, str) and name in _group_names(model))


def of_group(
    outcome: OutcomePosterior, group: object, prob: float, with_diagnostics: bool
) -> pd.DataFrame:
    """By a group's name or a term's text; by default the first group."""
    model = outcome.model
    groups = model.design.groups
    name = groups[0].name if group is None else choice("group", group, _group_names(model))
    chosen = {term: each.effects_under(name) for term, each in enumerate(groups)}
    terms = [term for term in chosen if chosen[term]]
    tables = [
        _of_term(outcome, term, chosen[term], prob, with_diagnostics)
        for term in terms
        if groups[term].name == groups[terms[0]].name
    ]
    if len(tables) == 1:
        return tables[0]
    return pd.concat(tables).loc[list(groups[terms[0]].subjects.ids)]


def _of_term(
    outcome: OutcomePosterior, term: int, names: list[str], prob: float, with_diagnostics: bool
) -> pd.DataFrame:
    """Of a term's named effects. Means and sds use every draw; intervals the stored ones."""
    model, samples = outcome.model, outcome.samples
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
    described, _ = _core.digest_predictor(predictor, _core.Digest.Interval(prob), outcome.threads)
    table = pd.DataFrame(described, index, INTERVAL_COLUMNS)
    means = samples.subject_means("effect_sums", term)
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
    if with_diagnostics:
        if (each := len(stored) // samples.chains) < MIN_DRAWS_FOR_DIAGNOSTICS:
            raise InputError(f"diagnostics need more than the {each} stored draws of each chain.")
        require_memory(
            24.0 * len(table) * len(stored), "the effects' diagnostics", "Leave them out."
        )
        draws = np.einsum("dnq,eq->ned", stored, to_user).reshape(len(table), samples.chains, -1)
        table["median"] = np.median(draws, axis=(1, 2))
        table[["ess_bulk", "r_hat"]] = _core.diagnose_each(draws, outcome.threads)
    return table
