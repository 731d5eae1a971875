import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

import stickbreak as sb
from stickbreak._design import build_design

X = np.random.default_rng(0).uniform(2, 7, 80)
DATA = pd.DataFrame({"x": X, "y": np.sin(X), "g": np.arange(80) % 2 == 0, "z": np.cos(3 * X)})


def columns(term, x=None):
    """The polynomial, and the rough columns whose coefficients have the smooth's variance."""
    design, _ = build_design(f"y ~ {term}", DATA)
    matrices = design.matrices(DATA if x is None else pd.DataFrame({"x": x}))
    return matrices.fixed, matrices.penalised * design.smooths[0].spline.scale


def smoother(matrix, penalty):
    return matrix @ np.linalg.solve(matrix.T @ matrix + 0.7 * penalty, matrix.T)


def our_smoother(term):
    polynomial, penalised = columns(term)
    penalty = np.diag([0.0] * polynomial.shape[1] + [1.0] * penalised.shape[1])
    return smoother(np.hstack([polynomial, penalised]), penalty)


@pytest.mark.parametrize(
    ("degree", "order"), [(0, 1), (1, 2), (2, 3), (3, 1), (3, 2), (3, 3), (5, 2)]
)
def test_a_smooth_is_the_textbook_p_spline(degree, order):
    knots = X.min() + np.ptp(X) / 8 * np.arange(-degree, 9 + degree)
    basis = BSpline(knots, np.eye(8 + degree), degree)(X)
    differences = np.diff(np.eye(8 + degree), order, axis=0)
    ours = our_smoother(f"s(x, knots=9, degree={degree}, order={order})")
    np.testing.assert_allclose(ours, smoother(basis, differences.T @ differences), atol=1e-8)


def test_truncated_powers_have_a_ridge_on_their_knot_terms():
    basis = np.column_stack([X**0, X, X**2, *(np.maximum(X - k, 0) ** 2 for k in (3, 4, 6))])
    ours = our_smoother("s(x, knots=[3, 4, 6], degree=2, basis='tp')")
    np.testing.assert_allclose(ours, smoother(basis, np.diag([0, 0, 0, 1, 1, 1])), atol=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_uneven_knots_leave_exactly_the_polynomial_unpenalised(order):
    design, _ = build_design(f"y ~ s(x, knots=[2.2, 2.5, 3, 6], order={order})", DATA)
    spline = design.smooths[0].spline
    basis = BSpline(spline.knots, np.eye(len(spline.weights)), 3)(X)
    coefficients = np.linalg.lstsq(basis, np.vander(X, order))[0]
    np.testing.assert_allclose(np.linalg.pinv(spline.weights) @ coefficients, 0, atol=1e-8)
    assert np.linalg.matrix_rank(spline.weights) == len(spline.weights) - order


@pytest.mark.parametrize(
    "term", ["s(x)", "s(x, by=C(g))", "s(x, by=z)", "s(x, spacing='quantile')"]
)
def test_the_rough_part_is_orthogonal_to_its_polynomial(term):
    polynomial, penalised = columns(term)
    np.testing.assert_allclose(polynomial[:, int("z" in term) :].T @ penalised, 0, atol=1e-8)


@pytest.mark.parametrize("term", ["s(x)", "s(x, order=3)", "s(x, basis='tp')"])
def test_past_its_range_a_smooth_follows_its_tangent(term):
    end, step = X.max(), 1e-6
    with pytest.warns(sb.DataWarning, match="straight line"):
        before, at, near, far = np.hstack(columns(term, [end - step, end, end + 1, end + 5]))
    np.testing.assert_allclose(near - at, (at - before) / step, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(far - at, 5 * (near - at), atol=1e-8)
