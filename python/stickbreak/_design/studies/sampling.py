"""How the subjects were sampled: within sites, and with weights. It gives design-based errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stickbreak._base.checks import counted
from stickbreak._base.types import Floats, Integers, Mask
from stickbreak._design.matrix.groups import Subjects
from stickbreak._files import saved


def to_effective_size(weights: Floats) -> Floats:
    """Scaled so that they add up to Kish's effective sample size."""
    shares = weights / weights.max()
    return np.asarray(shares * shares.sum() / (shares @ shares))


@saved("design.sampling", "sites units n_units weights_column weights n_weightless")
@dataclass(frozen=True)
class SamplingDesign:
    """``units`` has each subject's sampling unit: its site, or else itself. The ``weights`` add up
    to the effective sample size, and are 1 without a ``weights_column``.
    """

    sites: Subjects | None
    units: Integers
    n_units: int
    weights_column: str | None
    weights: Floats
    # The subjects that were left out for a weight of 0.
    n_weightless: int = 0

    @property
    def is_weighted(self) -> bool:
        return self.weights_column is not None

    def among(self, is_used: Mask) -> "SamplingDesign":
        """A domain of the survey: the others' units still count."""
        return replace(self, units=self.units[is_used], weights=self.weights[is_used])

    def totals(self, values: Floats) -> Floats:
        """By unit, the sums of the subjects' values."""
        sums = self._members @ values.reshape(len(values), -1)
        return np.asarray(sums).reshape(self.n_units, *values.shape[1:])

    @cached_property
    def _members(self) -> Any:
        from scipy.sparse import csr_array

        n = len(self.units)
        return csr_array((np.ones(n), (self.units, np.arange(n))), (self.n_units, n))

    def deviations(self, influences: Floats) -> Floats:
        """By unit. Their squares add up to the variance of the influences' sum, as for units that
        were drawn with replacement.
        """
        totals = self.totals(influences)
        return np.asarray((totals - totals.mean(axis=0)) * np.sqrt(self.correction))

    def root(self, influences: Floats) -> Floats:
        """Of that covariance. ``influences`` is subject by estimate, and includes the weights."""
        return np.asarray(np.linalg.qr(self.deviations(influences)).R.T)

    @property
    def correction(self) -> float:
        return self.n_units / (self.n_units - 1)

    @cached_property
    def df(self) -> float:
        """Of a mean's error. With equal units it is one less than their number."""
        return float(small_sample_terms(np.ones((len(self.units), 1)), np.eye(1), self)[1][0])

    @property
    def description(self) -> str:
        lines = []
        if self.sites is not None:
            lines.append(f"Sites: {self.n_units:,} levels of {self.sites.name}")
        if self.is_weighted:
            size = f"{self.weights.sum():,.0f}"
            text = f"Sampling weights: {self.weights_column}; effective sample size {size}"
            if self.n_weightless:
                text += f"; {counted(self.n_weightless, 'subject')} of weight 0 left out"
            lines.append(text)
        return "\n".join(lines)

    @property
    def note(self) -> str:
        """A sentence for any estimates that follow the design."""
        errors = "The intervals are design-based"
        if self.sites is not None:
            errors += f", with the {self.n_units:,} levels of {self.sites.name} as sampling units"
        if not self.is_weighted:
            return f"{errors}."
        return f"The estimates are weighted by {self.weights_column}. {errors}."


def is_weighted(design: SamplingDesign | None) -> bool:
    return design is not None and design.is_weighted


def weights_of(design: SamplingDesign | None, n_subjects: int) -> Floats:
    return np.ones(n_subjects) if design is None else design.weights


def df_of(design: SamplingDesign | None) -> float | None:
    return None if design is None else design.df


def small_sample_terms(
    x: Floats, combinations: Floats, design: SamplingDesign | None = None
) -> tuple[Floats, Floats]:
    """For some combinations of the coefficients of ``x``: the factor by which a sandwich's error
    falls short, and Satterthwaite's degrees of freedom. They are those of a linear model with one
    variance, so m − 1 for the mean of m units. A survey's errors stay as its software gives them.
    """
    weights = weights_of(design, len(x))[:, None]
    bread = np.linalg.pinv(x.T @ (weights * x), hermitian=True)

    def totals(values: Floats) -> Floats:
        return values if design is None else design.totals(values)

    terms = []
    for combination in combinations:
        parts = weights * (x @ bread @ combination)[:, None]
        squares = totals(parts**2)[:, 0]
        # What the fit takes from each unit's square: that times its leverage.
        fitted = (totals(parts * x) @ bread * totals(parts * weights * x)).sum(axis=1)
        total = max(squares.sum(), 1e-300)
        left = np.maximum(squares - fitted, 1e-12 * total) / total
        terms.append(
            [1 / np.sqrt(left.sum()), left.sum() ** 2 / max(squares @ left / total, 1e-300)]
        )
    factors, dfs = np.reshape(terms, (-1, 2)).T
    if design is not None:
        factors = np.ones(len(dfs)) if design.is_weighted else factors / np.sqrt(design.correction)
    return factors, np.maximum(dfs, 1)
