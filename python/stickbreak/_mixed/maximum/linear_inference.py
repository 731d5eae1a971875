"""What follows from a linear mixed model's maximum: variance components, intervals, predictions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.intervals import critical_value
from stickbreak._base.types import Floats
from stickbreak._design.frames.rows import on_index
from stickbreak._likelihood.estimability import require_estimable
from stickbreak._mixed.maximum.linear_estimate import LinearEstimate, maximise
from stickbreak._mixed.maximum.linear_prediction import LinearPredictor
from stickbreak._mixed.maximum.linear_satterthwaite import Satterthwaite
from stickbreak._mixed.maximum.rows import ModelRows

# Near a variance of zero the degrees of freedom vanish, and the t quantile would be boundless.
_MIN_PREDICTION_DF = 1


@dataclass(frozen=True, eq=False)
class LinearInference:
    rows: ModelRows
    method: str
    loglik: float
    estimate: LinearEstimate
    # Without Satterthwaite's degrees of freedom, the normal distribution is used.
    has_df: bool

    @cached_property
    def predictor(self) -> LinearPredictor:
        return LinearPredictor(self.rows, self.estimate)

    @property
    def n_parameters(self) -> int:
        """The fixed effects, the subjects' covariance, the smooths' variances, and σ."""
        return len(self.rows.kept) + len(self.rows.free) + len(self.estimate.sds) + 1

    @property
    def sigma(self) -> float:
        return float(self.rows.error_scale * self.predictor.sd)

    @property
    def is_singular(self) -> bool:
        if not self.estimate.root.diagonal().all():
            return True
        return self.rows.n_spline_effects > 0 and not self.estimate.sds[-1]

    def refitted(self, rows: ModelRows, method: str) -> "LinearInference":
        if rows is self.rows and method == self.method:
            return self
        loglik, estimate = maximise(rows, method)
        return LinearInference(
            rows=rows, method=method, loglik=loglik, estimate=estimate, has_df=self.has_df
        )

    def standard_errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self.predictor.coefficient_root, axis=1))

    def contrast_df(self, contrasts: Floats) -> Floats | None:
        """Of each row's combination of the fixed effects."""
        return self._df(lambda predictor: predictor.contrast_variances(contrasts))

    def effect_covariance(self) -> Floats:
        to_effects = self.predictor.to_effects[:, : len(self.rows.effects)]
        root = to_effects @ self.estimate.root * self.predictor.sd
        return root @ root.T

    def variance_components(self) -> dict[str, float]:
        """As standard deviations and correlations."""
        rows = self.rows
        components = rows.spread_of(self.predictor.sd * self.estimate.root)
        # Those of the smooths, and last any of the subjects' own splines.
        sds = rows.scale * self.predictor.sd * self.estimate.sds
        for smooth, sd in zip(rows.design.smooths, sds, strict=False):
            components[f"sd({smooth.name})"] = sd / smooth.spline.scale
        if rows.n_spline_effects:
            spline_columns = rows.fitted.varying[:, -rows.n_spline_effects :]
            typical_size = np.linalg.norm(spline_columns) / np.sqrt(rows.observations.n_used)
            name = f"sd({rows.subjects.name}: {rows.parts[-1].smooth})"
            components[name] = sds[-1] * typical_size
        components["sigma"] = self.sigma
        return components

    def random_effects(self, prob: float) -> pd.DataFrame:
        subjects = self.rows.subjects
        index = pd.MultiIndex.from_product(
            [subjects.ids, self.rows.effects], names=[subjects.name, "term"]
        )
        means = self.predictor.effect_means()
        sds = np.sqrt(np.maximum(self.predictor.effect_variances(), 0))
        _, margins = self._errors_and_margins(LinearPredictor.effect_error_variances, prob)
        columns = {"mean": means, "sd": sds, "lower": means - margins, "upper": means + margins}
        return pd.DataFrame(columns, index)

    def predict(self, new: Any, prob: float, *, by_subject: bool) -> pd.DataFrame:
        rows, subjects = self.rows.to_predict(new, by_subject)
        if new is not None:
            self._require_estimable(rows.fitted)
        x, z, origin = self._columns(rows.fitted, by_subject)
        means = origin + self.predictor.means(x, z, subjects)
        errors, margins = self._errors_and_margins(
            lambda predictor: predictor.variances(x, z, subjects), prob
        )
        values = np.column_stack([means, errors, means - margins, means + margins])
        return on_index(rows.table.index, rows.used, values, ["mean", "se", "lower", "upper"])

    def fitted_values(self, *, by_subject: bool) -> Floats:
        """Of the rows that were used."""
        rows, subjects = self.rows.to_predict(None, by_subject)
        x, z, origin = self._columns(rows.fitted, by_subject)
        return origin + self.predictor.means(x, z, subjects)

    def residuals(self, *, by_subject: bool) -> "pd.Series[float]":
        rows = self.rows.observations
        values = self.rows.design.observed(rows.fitted) - self.fitted_values(by_subject=by_subject)
        return on_index(rows.table.index, rows.used, values[:, None], ["residual"])["residual"]

    def _columns(self, table: pd.DataFrame, by_subject: bool) -> tuple[Floats, Floats, Floats]:
        """For the population, ``z`` has no columns."""
        x, z, origin = self.rows.columns(table)
        return x, (z if by_subject else z[:, :0]), origin

    def _require_estimable(self, new: pd.DataFrame) -> None:
        design = self.rows.design
        aliased = [j for j in range(len(design.fixed)) if j not in self.rows.kept]
        if not aliased:
            return
        order = self.rows.kept + aliased
        require_estimable(
            design.matrices(self.rows.observations.fitted).fixed[:, order],
            design.matrices(new).fixed[:, order],
            [design.fixed[j].name for j in aliased],
        )

    @cached_property
    def _satterthwaite(self) -> Satterthwaite:
        return Satterthwaite.of(self.rows, self.method, self.estimate)

    def _df(self, variances_of: Callable[[LinearPredictor], Floats]) -> Floats | None:
        if not self.has_df:
            return None
        return self._satterthwaite.df(
            lambda estimate: variances_of(LinearPredictor(self.rows, estimate))
        )

    def _errors_and_margins(
        self, variances_of: Callable[[LinearPredictor], Floats], prob: float
    ) -> tuple[Floats, Floats]:
        """Standard errors, and half the widths of the intervals."""
        errors = np.sqrt(np.maximum(variances_of(self.predictor), 0))
        df = self._df(variances_of)
        if df is not None:
            df = np.maximum(df, _MIN_PREDICTION_DF)
        return errors, critical_value(prob, df) * errors
