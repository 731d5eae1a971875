"""The mean response in each latent class: along a curve, and in the rows of given subjects."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.types import Floats, Integers
from stickbreak._design import Observations
from stickbreak._design.frames.rows import on_index
from stickbreak._mixed.maximum.latent.columns import Layout
from stickbreak._mixed.maximum.latent.estimate import LatentEstimate
from stickbreak._mixed.maximum.latent.named import scale_df, sigmas
from stickbreak._mixed.maximum.latent.outcome import LatentOutcome, RowColumns
from stickbreak._mixed.maximum.latent.site_effects import SiteEffects
from stickbreak._mixed.model.families.scale import ScaleRows
from stickbreak._mixed.model.trend import TREND_COLUMN, with_trend_weights
from stickbreak._mixed.predict.new_memberships import membership_rows
from stickbreak._mixed.predict.visits import ResponseDraws

# A mean over the subjects' scales takes the middles of so many equally likely stretches.
_SCALE_NODES = 8


@dataclass(frozen=True)
class MeanRows:
    """Some rows of an outcome. A linear predictor counts as ``highest`` at most."""

    outcome: LatentOutcome
    layout: Layout
    columns: RowColumns
    measured: ScaleRows | None
    weights: Floats
    highest: float = np.inf
    sites: SiteEffects | None = None

    def of_members(self, table: Floats) -> Floats:
        """Row by class, the mean over all its members."""
        from scipy import special

        sds = np.linalg.norm(self._loadings(table), axis=2)
        scales: Any = [1.0]
        if self.outcome.has_scales and not self.outcome.family.is_plain:
            half = scale_df(self.layout, table) / 2
            scales = half / special.gammaincinv(
                half, (np.arange(_SCALE_NODES) + 0.5) / _SCALE_NODES
            )
        of_sites = np.zeros((len(sds), 1))
        if self.sites is not None:
            effects = self.columns.means @ self.outcome.site_directions
            covariance = (
                self.sites.of_subjects.T @ self.sites.of_subjects / len(self.sites.of_subjects)
            )
            of_sites = (effects @ covariance * effects).sum(axis=1, keepdims=True)
        means = [
            self._means(table, 0.0, np.sqrt(sds**2 * scale + of_sites), scale) for scale in scales
        ]
        return np.asarray(np.mean(means, axis=0))

    def of_subjects(self, table: Floats, effects: Floats, subjects: Integers) -> Floats:
        """Likewise of one subject for each row, whose ``effects`` are as the core gives them."""
        loadings = self._loadings(table)
        size = loadings.shape[2]
        shifts = (loadings * effects[..., :size]).sum(axis=2)
        if self.sites is not None:
            of_sites = self.sites.of_subjects[subjects] @ self.outcome.site_directions.T
            shifts += (self.columns.means * of_sites).sum(axis=1, keepdims=True)
        covariances = effects[..., size:].reshape(*loadings.shape, size)
        variances = np.einsum("nhi,nhij,nhj->nh", loadings, covariances, loadings)
        return self._means(table, shifts, np.sqrt(variances.clip(0)), 1.0)

    def _loadings(self, table: Floats) -> Floats:
        """Row by class by standardised effect."""
        return (self.columns.effects @ self.outcome.roots(self.layout, table)).swapaxes(0, 1)

    def _means(self, table: Floats, shifts: Floats | float, sds: Floats, scale: float) -> Floats:
        """Of normal predictors. σ² is multiplied by the ``scale``."""
        from scipy import special

        layout = self.layout
        family = self.outcome.family
        unit = self.outcome.rows.scale
        centres = self.columns.means @ table[:, layout.means].T + shifts
        centres = self.columns.origin[:, None] + unit * centres
        if family.is_plain:
            return np.asarray(centres)

        n_rows, k = centres.shape
        zero_odds = self.columns.zeros @ table[:, layout.zeros].T
        name, link = family.core_names
        # Unless it follows the predictor, the probability of an extra zero is a plain factor.
        zero_probabilities = (
            special.expit(table[:, layout.zeros.start]) if family.links_zeros else 0
        )
        response = ResponseDraws(
            family=name,
            link=link,
            weights=self.weights,
            trials=np.ones(n_rows),
            scale=self.measured,
            structure=None,
            error_variance=scale * (unit * sigmas(layout, table)) ** 2,
            shape=np.ones(k),
            rho=np.zeros(k),
            level_ratios=np.ones((k, 1)),
            zero_probability=np.minimum(np.zeros(k) + zero_probabilities, 1 - 1e-16),
            zero_slope=table[:, layout.zero_slope].sum(axis=1),
            transformation=table[:, layout.transformation],
            correlations=np.empty((k, 0)),
        )
        means = _core.mean_responses(response, centres, unit * sds, self.highest, 1)
        if family.has_extra_zeros and not family.links_zeros:
            means *= special.expit(-zero_odds)
        return means


def within_data(
    estimate: LatentEstimate, part: int, columns: RowColumns, weights: Floats
) -> MeanRows:
    """For a curve. The data say nothing of a scale beyond their range, where its tails could rule
    the mean.
    """
    outcome = estimate.model.outcomes[part]
    family = outcome.family
    seen = outcome.response.y
    n_points = len(columns.origin)
    measured = family.scale_rows(pd.DataFrame(index=range(n_points)))
    if measured is not None and family.scale is not None and family.scale.transform:
        measured = replace(measured, limits=np.tile([seen.min(), seen.max()], (n_points, 1)))
    highest = np.log(seen.max()) if family.link == "log" else np.inf
    layout = estimate.model.layouts[part]
    return MeanRows(outcome, layout, columns, measured, weights, highest, _sites(estimate, part))


def _sites(estimate: LatentEstimate, part: int) -> SiteEffects | None:
    return estimate.optimum.sites[part] if estimate.optimum.sites else None


def predict_by_class(estimate: LatentEstimate, part: int, new: Any, level: str) -> pd.DataFrame:
    outcome = estimate.model.outcomes[part]
    layout = estimate.model.layouts[part]
    table = estimate.optimum.table
    rows, subjects = outcome.rows.to_predict(new, by_subject=level != "population")
    measured = outcome.family.scale_rows(rows.fitted)
    weights = np.ones(rows.n_used)
    if outcome.trend is not None:
        weights = with_trend_weights(rows.fitted, outcome.trend)[TREND_COLUMN].to_numpy()
    mean_rows = MeanRows(
        outcome,
        layout,
        outcome.columns(rows.fitted),
        measured,
        weights,
        sites=_sites(estimate, part),
    )
    by_class = mean_rows.of_members(table)
    if level == "subject":
        own = mean_rows.of_subjects(table, estimate.effects[part][subjects], subjects)
        by_class = np.where(subjects[:, None] >= 0, own, by_class)
    probabilities = estimate.probabilities[subjects]
    if (is_unknown := subjects < 0).any():
        probabilities[is_unknown] = _before_visits(estimate, outcome, new, rows)[is_unknown]
    means = (probabilities * by_class).sum(axis=1)
    names = ["mean", *(f"class {h}" for h in range(estimate.k))]
    return on_index(rows.table.index, rows.used, np.column_stack([means, by_class]), names)


def _before_visits(
    estimate: LatentEstimate, outcome: LatentOutcome, new: Any, rows: Observations
) -> Floats:
    """Row by class, the probabilities given the covariates of membership, or else the shares."""
    model = estimate.model
    table = estimate.optimum.table
    if new is None:
        return model.probabilities(table, model.covariates)[outcome.row_subjects]
    whitened = membership_rows(model.columns, model.subjects, new) if model.columns else None
    if whitened is None:
        return np.tile(estimate.shares, (rows.n_used, 1))
    probabilities = model.probabilities(table, whitened[rows.used])
    return np.where(np.isnan(probabilities), estimate.shares, probabilities)
