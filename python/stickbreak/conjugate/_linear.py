"""The Bayesian linear model under its conjugate priors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stickbreak import _core
from stickbreak._base.checks import (
    choice,
    counted,
    listed,
    number,
    numbers_in,
    probability,
    quoted,
    require_memory,
)
from stickbreak._base.exceptions import InputError
from stickbreak._base.keywords import names_its_keywords
from stickbreak._base.types import Floats
from stickbreak._design import Design, Observations, Source, build_design
from stickbreak._design.checks.new_rows import screen_new, screen_new_rows
from stickbreak._design.frames.rows import rows_to_predict, select_rows
from stickbreak._design.frames.source import in_order_of, labels_of
from stickbreak._files import saved
from stickbreak._likelihood.solver import aliased_columns
from stickbreak._posterior.draws import INTERVAL_COLUMNS
from stickbreak.conjugate._evidence import Evidence
from stickbreak.conjugate._exact import ExactPosterior
from stickbreak.conjugate._marginals import Marginal, location, variance_and_root
from stickbreak.conjugate._moments import joint_law, vector
from stickbreak.conjugate._priors import NormalInverseGamma, Ridge, is_vague
from stickbreak.errors import Known
from stickbreak.priors import MultivariateNormal, Normal, covariance_matrix
from stickbreak.random import Generator


@saved("conjugate.batch", "rows log_volume root")
@dataclass(frozen=True)
class Batch:
    """Rows ``[x, y]`` made independent with variance σ², and the log determinant of that step.

    ``root`` is that of their correlation, if they have one.
    """

    rows: Floats
    log_volume: float
    root: Floats | None

    @classmethod
    def of(cls, design: Design, observations: Observations, errors: Any) -> "Batch":
        from scipy.linalg import solve_triangular

        if not isinstance(errors, Known | None):
            raise InputError(
                f"errors here is None or Known(matrix), not {quoted(errors)}. bayes() estimates "
                "the others."
            )
        table = observations.fitted
        matrices = design.matrices(table)
        roots = np.sqrt(observations.weights(table))
        response = design.observed(table) - matrices.offset
        rows = np.column_stack([matrices.fixed, response]) * roots[:, None]
        if errors is None:
            return cls(rows, float(np.log(roots).sum()), None)
        root = np.linalg.cholesky(errors._among(observations.used))
        whitened = np.asarray(solve_triangular(root, rows, lower=True), np.float64)
        return cls(whitened, float(np.log(roots / root.diagonal()).sum()), root)


@saved("conjugate.linear_posterior", "design batches prior_text prior_rows shape scale")
@dataclass(frozen=True, repr=False, eq=False)
class LinearPosterior(ExactPosterior):
    """The posterior of a linear model, whose coefficients are multivariate t or, if σ² is known,
    normal.

    Examples
    --------
    >>> import stickbreak as sb
    >>> posterior = sb.conjugate.linear("reaction ~ day", sb.datasets.load("sleepstudy"))
    >>> posterior.coef.round(1).tolist()
    [251.4, 10.5]
    """

    _design: Design
    _batches: tuple[Batch, ...]
    _prior_text: str
    # The prior: rows like the data's, and σ²'s inverse gamma. With an infinite shape, σ² is
    # `scale`.
    _prior_rows: Floats
    _shape: float
    _scale: float

    @property
    def n_obs(self) -> int:
        """The number of rows that were used."""
        return sum(len(batch.rows) for batch in self._batches)

    @property
    def df(self) -> float:
        """The degrees of freedom of the t distributions."""
        return 2 * self._shape + self.n_obs + len(self._prior_rows) - len(self._names)

    @property
    def _names(self) -> list[str]:
        names = [column.name for column in self._design.fixed]
        return [f"coef({name})" if name in ("sigma", "sigma2") else name for name in names]

    @cached_property
    def _rows(self) -> Floats:
        return np.vstack([self._prior_rows, *(batch.rows for batch in self._batches)])

    @cached_property
    def _triangle(self) -> Floats:
        return _core.triangular_factor(self._rows)

    @cached_property
    def _posterior(self) -> tuple[Floats, Floats, float]:
        """The centre; a root of the shape matrix, less σ; and σ² or its scale over its shape."""
        root = np.linalg.inv(self._triangle[:-1, :-1]).astype(np.float64)
        squares = 2 * self._scale + self._triangle[-1, -1] ** 2
        variance = self._scale if math.isinf(self._shape) else squares / self.df
        return root @ self._triangle[:-1, -1], root, variance

    def _checked(self) -> "LinearPosterior":
        is_flat = len(self._prior_rows) == 0
        aliased = aliased_columns(self._rows[:, :-1], 1) if is_flat else []
        if aliased:
            raise InputError(
                f"{listed(self._names[j] for j in aliased)} is constant or a combination of other "
                "columns, so a flat prior leaves it undetermined. Remove it, or give ridge= or a "
                "prior."
            )
        if self._scale == 0 and (
            self.df <= 0 or self._triangle[-1, -1] <= 1e-13 * np.linalg.norm(self._rows[:, -1])
        ):
            raise InputError(
                "the posterior is improper: the columns reproduce the response exactly. Give more "
                "rows, variance= or a NormalInverseGamma prior."
            )
        return self

    @property
    def coef(self) -> "pd.Series[float]":
        """The centre of the coefficients' posterior."""
        return pd.Series(self._posterior[0], self._names, name="coef", copy=True)

    @property
    def coefficients(self) -> Any:
        """The joint posterior of the coefficients, as a frozen SciPy distribution."""
        centre, root, variance = self._posterior
        return joint_law(centre, variance * root @ root.T, self.df)

    @property
    def log_evidence(self) -> float | None:
        evidence = self._evidence
        return None if evidence.improper else evidence.log

    @property
    def _totals(self) -> tuple[float, ...]:
        """Weights, a correlation or an offset have changed the responses that it keeps."""
        are_changed = any(batch.log_volume != 0 for batch in self._batches)
        y = self._rows[len(self._prior_rows) :, -1]
        return (len(y),) if are_changed or self._design.offsets else (len(y), y.sum(), float(y @ y))

    @property
    def _evidence(self) -> Evidence:
        is_flat = np.count_nonzero(self._prior_rows[:, :-1], axis=0) == 0
        improper = {name for name, flat in zip(self._names, is_flat, strict=True) if flat}
        # Each flat coefficient uses up a row.
        half_rows = (self.n_obs - len(improper)) / 2
        log = np.linalg.slogdet(self._prior_rows[:, :-1][:, ~is_flat]).logabsdet
        log += np.linalg.slogdet(self._posterior[1]).logabsdet
        log += sum(batch.log_volume for batch in self._batches) - half_rows * math.log(2 * math.pi)
        half_squares = self._triangle[-1, -1] ** 2 / 2
        shape = self._shape + half_rows
        if math.isinf(shape):
            log -= half_rows * math.log(self._scale) + half_squares / self._scale
        else:
            log += math.lgamma(shape) - shape * math.log(self._scale + half_squares)
            if self._scale == 0:
                improper.add("sigma2")
            else:
                log += self._shape * math.log(self._scale) - math.lgamma(self._shape)
        return Evidence(float(log), self._totals, frozenset(improper), self._design.response.name)

    def update(
        self, data: Any, *, weights: Any = None, errors: Any = None, missing: str = "drop"
    ) -> "LinearPosterior":
        """The posterior after these rows too, whose errors are independent of the earlier ones.

        Levels, knots and the constants of ``scale()`` or ``poly()`` stay those of the first data.

        Parameters
        ----------
        data : frame
            The further rows.
        weights, errors : optional
            Of those rows, as in ``linear``.
        missing : {"drop", "raise"}
            What to do with a row that lacks a value. Dropping warns.

        Returns
        -------
        LinearPosterior

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.linear("reaction ~ day", sb.datasets.load("sleepstudy"))
        >>> posterior.update({"day": [10, 11], "reaction": [350, 372]}).n_obs
        182
        """
        names = [*self._design.response.columns(), *self._design.covariates()]
        source = Source(data)
        rows = select_rows(source, names, [], weights, missing)
        screen_new_rows(self._design, source, rows)
        return replace(self, _batches=(*self._batches, Batch.of(self._design, rows, errors)))

    def predict(
        self, new: Any, *, kind: str = "mean", weights: Any = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """Predictions with credible intervals.

        Parameters
        ----------
        new : frame
            The rows to predict.
        kind : {"mean", "observation"}
            The expected response, or one measurement with its error.
        weights : str or array, optional
            They divide the variance of the new observations.
        prob : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            ``mean, sd, lower, upper`` for each row.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.linear("reaction ~ day", sb.datasets.load("sleepstudy"))
        >>> posterior.predict({"day": [0, 9]})["mean"].round().tolist()
        [251.0, 346.0]
        """
        choice("kind", kind, ("mean", "observation"))
        source = Source(new, "new")
        table, usable = rows_to_predict(source, self._design.covariates())
        screen_new(source, table, self._design.spans)
        matrices = self._design.matrices(table[usable])
        centre, root, variance = self._posterior
        weights = _weights(new, weights, len(table))[usable]
        means = matrices.offset + matrices.fixed @ centre
        relative_variances = ((matrices.fixed @ root) ** 2).sum(axis=1)
        if kind == "observation":
            relative_variances += 1 / weights
        scales = np.sqrt(variance * relative_variances)
        standard = location(0.0, 1.0, self.df)
        reach = standard.quantile((1 + probability(prob)) / 2) * scales
        rows = np.full((len(table), 4), np.nan)
        rows[usable] = np.column_stack([means, standard.sd * scales, means - reach, means + reach])
        return pd.DataFrame(rows, table.index, INTERVAL_COLUMNS)

    def predictive(
        self, new: Any, *, weights: Any = None, errors: Any = None, cross: Any = None
    ) -> Any:
        """The joint distribution of new responses.

        Parameters
        ----------
        new : frame
            Their covariates.
        weights : str or array, optional
            They divide the variances of the new errors.
        errors : Known, optional
            The correlation of the new errors with each other.
        cross : matrix, optional
            Their correlation with the fitted rows' errors: a row for each new row, and a column for
            each fitted one.

        Returns
        -------
        frozen SciPy distribution
            Multivariate t or normal.

        Examples
        --------
        >>> import stickbreak as sb
        >>> posterior = sb.conjugate.linear("reaction ~ day", sb.datasets.load("sleepstudy"))
        >>> posterior.predictive({"day": [0, 9]}).loc.round().tolist()
        [251.0, 346.0]
        """
        source = Source(new, "new")
        table = source.read(self._design.covariates())
        screen_new(source, table, self._design.spans)
        if len(table) == 0 or table.isna().any(axis=None):
            raise InputError("a joint law needs rows, all complete. predict() takes any.")
        count = len(table)
        centre, root, variance = self._posterior
        require_memory(
            32.0 * count**2, f"the joint law of {count:,} rows", "Use predict() for each alone."
        )
        matrices = self._design.matrices(table)
        sds = _weights(new, weights, count) ** -0.5
        x = matrices.fixed
        offset = matrices.offset
        if not isinstance(errors, Known | None):
            raise InputError(f"errors here is None or Known(matrix), not {quoted(errors)}.")
        error_correlation = np.eye(count) if errors is None else errors._among(np.ones(count, bool))
        if cross is not None:
            links = self._whitened_cross(cross, count)
            error_correlation = error_correlation - links @ links.T
            carried = sds[:, None] * links @ self._rows[len(self._prior_rows) :]
            if np.linalg.eigvalsh(error_correlation)[0] < -1e-9:
                raise InputError(
                    "cross and errors do not form a correlation matrix with the fitted rows'."
                )
            x = x - carried[:, :-1]
            offset = offset + carried[:, -1]
        shape = error_correlation * np.outer(sds, sds) + (x @ root) @ (x @ root).T
        return joint_law(offset + x @ centre, variance * shape, self.df)

    def _whitened_cross(self, cross: Any, count: int) -> Floats:
        """The correlation of ``count`` new errors with those of the whitened rows."""
        from scipy.linalg import solve_triangular

        links = np.atleast_2d(numbers_in("cross", cross))
        if links.shape != (count, self.n_obs):
            raise InputError(
                f"cross must be {count} by {self.n_obs}, but its shape is {links.shape}."
            )
        ends = np.cumsum([len(batch.rows) for batch in self._batches[:-1]], dtype=int)
        parts = []
        for part, batch in zip(np.hsplit(links, ends), self._batches, strict=True):
            if batch.root is None:
                parts.append(part)
            else:
                parts.append(solve_triangular(batch.root, part.T, lower=True).T)
        return np.hstack(parts)

    def _marginals(self) -> dict[str, Marginal]:
        centre, root, variance = self._posterior
        scales = np.sqrt(variance * (root**2).sum(axis=1))
        marginals = {
            name: location(centre[j], scales[j], self.df) for j, name in enumerate(self._names)
        }
        if not math.isinf(self.df):
            marginals["sigma2"], marginals["sigma"] = variance_and_root(
                self.df / 2, variance * self.df / 2
            )
        return marginals

    def _draw(self, n: int, rng: Generator) -> dict[str, Any]:
        centre, root, variance = self._posterior
        known = math.isinf(self.df)
        variances = (
            np.full(n, variance) if known else variance * rng.scaled_inverse_chi2(self.df, size=n)
        )
        drawn = centre[:, None] + root @ rng.normal(size=(len(centre), n)) * np.sqrt(variances)
        draws = dict(zip(self._names, drawn, strict=True))
        return draws if known else draws | {"sigma2": variances, "sigma": np.sqrt(variances)}

    def _verify(self) -> None:
        self._design.verify()
        super()._verify()

    def _heading(self) -> str:
        title = f"Exact Bayesian linear model: {self._design.formula}"
        return f"{title}\n{counted(self.n_obs, 'row')}; prior: {self._prior_text}"


def _weights(new: Any, weights: Any, count: int) -> Floats:
    if isinstance(weights, str):
        weights = Source(new, "new").read([weights])[weights]
    weights = in_order_of(labels_of(new), weights, "weights")
    weights = numbers_in("weights", 1 if weights is None else weights, positive=True)
    return vector("weights", weights, count)


def _prior_rows(mean: Any, cov: Any, size: int) -> Floats:
    inverse = np.linalg.inv(np.linalg.cholesky(covariance_matrix("the prior's cov", cov, size)))
    return np.column_stack([inverse, inverse @ vector("the prior's mean", mean, size)])


def _standardised_ridge(penalty: float, design: Design, batch: Batch) -> Floats:
    """A column's variance is about its weighted mean or, without an intercept, about zero."""
    x = batch.rows[:, :-1]
    is_shrunk = np.array([bool(column.parts) for column in design.fixed])
    constant = x[:, ~is_shrunk]
    lengths = np.linalg.norm(x - constant @ np.linalg.lstsq(constant, x)[0], axis=0)
    is_constant = is_shrunk & (lengths <= 1e-12 * np.linalg.norm(x, axis=0))
    if is_constant.any():
        names = listed(design.fixed[j].name for j in np.flatnonzero(is_constant))
        raise InputError(f"{names} is constant, so it has no scale for the prior. Remove it.")
    rows = np.eye(len(lengths), len(lengths) + 1) * lengths[:, None]
    return np.asarray(math.sqrt(penalty / len(x)) * rows[is_shrunk])


@names_its_keywords
def linear(
    formula: str,
    data: Any,
    *,
    prior: Any = None,
    ridge: float | None = None,
    variance: float | None = None,
    weights: Any = None,
    errors: Any = None,
    missing: str = "drop",
) -> LinearPosterior:
    """The exact posterior of a linear model.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ x + group"``, without random effects.
    data : frame
        A pandas, Polars or Arrow frame, or a dict of columns.
    prior : optional
        By default flat on the coefficients and ``1 / σ²``, whose intervals are the classical ones.
        Otherwise a ``Ridge``, a ``NormalInverseGamma`` or, if ``variance`` is known, a ``Normal``
        for each coefficient or a ``MultivariateNormal``.
    ridge : float, optional
        In place of ``prior``: every coefficient but the intercept is ``N(0, σ² / ridge)``. That
        depends on the covariates' units, and ``prior=Ridge(penalty)`` does not.
    variance : float, optional
        A known σ².
    weights, errors, missing
        As in ``stickbreak.bayes``. Of the error structures, only ``Known`` has a closed form.

    Returns
    -------
    LinearPosterior

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.conjugate.linear("reaction ~ day", sb.datasets.load("sleepstudy")).coef.round(1).tolist()
    [251.4, 10.5]
    """
    design, rows = build_design(formula, data, weights=weights, missing=missing)
    if design.smooths or design.groups or len(design.response.parts) > 1 or not design.fixed:
        raise InputError(
            "linear needs at least one fixed column, and takes no smooth, random-effects term "
            "or cbind(). Those need bayes()."
        )
    batch = Batch.of(design, rows, errors)
    size = len(design.fixed)
    text = repr(prior)
    shape, scale = (0.0, 0.0) if variance is None else (math.inf, number("variance", variance, 0))
    if ridge is not None and prior is not None:
        raise InputError("give either prior or ridge, and not both.")
    if ridge is not None:
        shrunk = [j for j, column in enumerate(design.fixed) if column.parts]
        prior_rows = math.sqrt(number("ridge", ridge, 0)) * np.eye(size, size + 1)[shrunk]
        text = f"ridge {ridge:g}"
    elif isinstance(prior, Ridge):
        prior_rows = _standardised_ridge(prior.penalty, design, batch)
    elif is_vague(prior):
        prior_rows = np.empty((0, size + 1))
        text = "flat, and 1 / sigma2" if variance is None else "flat"
    elif isinstance(prior, NormalInverseGamma) and variance is None:
        prior_rows = _prior_rows(prior.mean, prior.cov, size)
        shape, scale = prior.shape, prior.scale
    elif isinstance(prior, Normal | MultivariateNormal) and variance is not None:
        cov = prior.sd**2 if isinstance(prior, Normal) else prior.cov
        prior_rows = _prior_rows(prior.mean, cov / scale, size)
    else:
        raise InputError(
            f"prior cannot be {quoted(prior)}. It is None, a Ridge, a NormalInverseGamma or, with "
            "variance=, a Normal or MultivariateNormal. For independent priors, use bayes()."
        )
    if variance is not None:
        text += f"; sigma2 is {variance:g}"
    return LinearPosterior(
        _design=design,
        _batches=(batch,),
        _prior_text=text,
        _prior_rows=prior_rows,
        _shape=shape,
        _scale=scale,
    )._checked()
