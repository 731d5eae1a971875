"""Curves and separate spreads on six subjects, against importance sampling from the prior.

The centres are fixed. Each draw of the labels and spreads gives the rows one dense covariance.
"""

from functools import cache

import numpy as np
import pytest
from dense import BASE, DATA, FIXED, ID, MEAN, NAMES, SD, WITHIN, W, Y, Z
from scipy import stats
from support import mcse, quiet

import stickbreak as sb
from stickbreak.priors import Normal

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.StickbreakWarning")
# Of the importance sample.
SIZE = 30_000
DRAWS = 3000
# The coefficients' prior sds.
FIRM = SD / 20
# The variance of a subject's spline effects.
SUBJECT_SPLINES = 30.0
# The variance of a cluster's spline effects.
CLUSTER_SPLINES = 60.0
OLD = np.arange(15)
SEEN = np.arange(15, 18)
LATER = np.arange(18, 20)
# The terms, the columns of the clusters and of the subjects, and the covariance's kind.
CASES = {
    "lines": ("dpm(1 + t | id)", [0, 1], [0, 1], "separate"),
    "curves": ("dp(s(t) | id) + (s(t) | id)", [0, 1], [0, 1], "scaled"),
    "apart": ("dp(0 + t | id) + (1 | id)", [1], [0], "separate"),
    "overlapping": ("dp(1 + t | id) + (0 + t | id)", [0, 1], [1], "scaled"),
}
# With so many degrees of freedom, the same model goes through the quadrature of other families.
FAMILIES = {"gaussian": {}, "student": {"df": 1e5}}
each_model = pytest.mark.parametrize(
    ("case", "family"),
    [(case, "gaussian") for case in CASES] + [("lines", "student"), ("curves", "student")],
)


def fitted(case, family, data):
    terms, a, b, covariance = CASES[case]
    priors = dict(zip(NAMES, map(Normal, MEAN, FIRM), strict=True)) | FAMILIES[family]
    priors |= {"sigma2": 100, "id": WITHIN[np.ix_(b, b)], "base": BASE[np.ix_(a, a)]}
    if case == "curves":
        priors |= {"s(t)": 1e-12, "id: s(t)": SUBJECT_SPLINES, "base: s(t)": CLUSTER_SPLINES}
    else:
        priors["concentration"] = 0.7
    options = {"covariance": covariance, "sigma": "separate", "family": family, "weights": "w"}
    options["process"] = sb.processes.Finite(3) if case == "curves" else None
    return quiet(f"y ~ t + x + {terms}", data, priors=priors, warmup=50, draws=DRAWS, **options)


@cache
def prior_labels(is_finite):
    rng = np.random.default_rng(0)
    labels = np.zeros((SIZE, 6), int)
    for i in range(6):
        counts = (labels[:, :i, None] == np.arange(6)).sum(axis=1).astype(float)
        if is_finite:
            counts[:, :3] += 1
        else:
            counts[np.arange(SIZE), (counts > 0).sum(axis=1)] = 0.7
        labels[:, i] = (counts.cumsum(axis=1) < rng.uniform(0, counts.sum(axis=1))[:, None]).sum(
            axis=1
        )
    return labels


def prior_covariances(case, fit):
    """By draw: the labels, and the rows' covariances from the curves and from the errors."""
    _, a, b, covariance = CASES[case]
    rng = np.random.default_rng(1)
    labels = prior_labels(case == "curves")
    centre = WITHIN[np.ix_(b, b)]
    rows = np.arange(SIZE)[:, None], labels[:, ID]
    splines = fit._posterior.first.model.design.matrices(DATA).departures
    between = Z[:, a] @ BASE[np.ix_(a, a)] @ Z[:, a].T + CLUSTER_SPLINES * splines @ splines.T
    if covariance == "scaled":
        shared = Z[:, b] @ centre @ Z[:, b].T + SUBJECT_SPLINES * splines @ splines.T
        within = stats.invgamma(2.5, scale=1.5).rvs((SIZE, 6), rng)[rows][..., None] * shared
    else:
        own = stats.invwishart(len(b) + 4, 3 * centre).rvs(6 * SIZE, rng)
        own = own.reshape(SIZE, 6, len(b), len(b))[rows]
        within = np.einsum("ri,drij->drj", Z[:, b], own) @ Z[:, b].T
    together = labels[:, ID, None] == labels[:, None, ID]
    curves = FIXED * FIRM**2 @ FIXED.T + together * between + (ID[:, None] == ID) * within
    errors = 100 * stats.invgamma(3, scale=2).rvs((SIZE, 6), rng)[rows] / W
    return labels, curves, errors[..., None] * np.eye(20)


def block(covs, rows, columns):
    return covs.reshape(SIZE, -1).take(20 * rows[:, None] + columns, axis=1)


def densities(covs, rows):
    root = np.linalg.cholesky(block(covs, rows, rows))
    # Forward substitution in all draws at once. NumPy's solve would factor each triangle again.
    whitened = np.zeros(root.shape[:2])
    for i, deviation in enumerate((Y - FIXED @ MEAN)[rows]):
        whitened[:, i] = (deviation - np.einsum("dj,dj->d", root[:, i], whitened)) / root[:, i, i]
    logs = stats.norm.logpdf(whitened) - np.log(root.diagonal(0, 1, 2))
    return np.exp(logs.sum(axis=1))


def assert_weighted_mean(estimate, values, weights, error):
    """``error`` is the Monte Carlo error of the estimate."""
    weights = weights / weights.sum()
    mean = weights @ values
    both_errors = np.sqrt(weights**2 @ (values - mean) ** 2 + error**2)
    assert (abs(estimate - mean) < 4.5 * both_errors).all()


def assert_predicted(fit, covs, rows, known, **options):
    _, curves, errors = covs
    cross = block(curves, rows, known)
    both = curves + errors
    gains = np.linalg.solve(block(both, known, known), cross.swapaxes(1, 2)).swapaxes(1, 2)
    weights = densities(both, known)
    means = (FIXED @ MEAN)[rows] + gains @ (Y - FIXED @ MEAN)[known]
    for kind, total in (("mean", curves), ("observation", both)):
        table = fit.predict(DATA.loc[rows], kind=kind, **options)
        mean, sd = table["mean"].to_numpy(), table["sd"].to_numpy()
        squares = total[:, rows, rows] - (gains * cross).sum(axis=2) + (means - mean) ** 2
        # The four chains' draws are nearly independent; reweighting may cost three quarters.
        assert_weighted_mean(mean, means, weights, sd / DRAWS**0.5)
        assert_weighted_mean(sd**2, squares, weights, 2 * sd**2 / DRAWS**0.5)


@pytest.mark.slow
@each_model
def test_predictions_for_fitted_and_new_subjects_are_the_exact_ones(case, family):
    fit = fitted(case, family, DATA.loc[OLD])
    labels, curves, errors = covs = prior_covariances(case, fit)
    assert_predicted(fit, covs, OLD[::4], OLD)
    assert_predicted(fit, covs, LATER, OLD)
    assert_predicted(fit, covs, LATER, np.arange(18), given=DATA.loc[SEEN])
    alone = (labels[:, 5:] != labels[:, :5]).all(axis=1)
    weights = densities(curves + errors, np.arange(18))
    table = fit.cluster_probabilities(DATA.loc[SEEN])
    assert_weighted_mean(table.loc[5, "none"], alone, weights, 0.5 / DRAWS**0.5)


@pytest.mark.slow
@each_model
def test_left_out_densities_are_the_exact_ones(case, family):
    fit = fitted(case, family, DATA)
    _, curves, errors = prior_covariances(case, fit)
    both = curves + errors
    whole = densities(both, np.arange(20))
    for by, units in {"subject": ID, "row": np.arange(20)}.items():
        (logs,) = fit.to_datatree(log_likelihood=by)["log_likelihood"].values()
        # Only a ratio with a finite variance has a Monte Carlo error.
        light = np.flatnonzero(fit.loo(by).pareto_k < 0.5)
        assert len(light) >= 3
        for unit in light[:: 1 if by == "subject" else 3]:
            others = densities(both, np.flatnonzero(units != unit))
            ratios = np.exp(-logs.to_numpy()[:, :, unit])
            # Beyond three effects the quadrature's nodes are random, and good to a tenth.
            has_random_nodes = case == "curves" and family == "student"
            rule = 0.1 / 4.5 * ratios.mean() if has_random_nodes else 0
            assert_weighted_mean(ratios.mean(), others / whole, whole, mcse(ratios) + rule)


@pytest.mark.slow
def test_the_plugged_in_deviance_has_each_subjects_sigma():
    fit = fitted("lines", "gaussian", DATA)
    ratios = fit._posterior.first.spreads.error_ratios_of(ID, fit.stored_draws)
    means, variances = fit.predict_draws(), 100 * ratios / W
    mean_deviance = -2 * stats.norm.logpdf(Y, means, variances**0.5).sum(axis=1).mean()
    at_mean = -2 * stats.norm.logpdf(Y, means.mean(axis=0), variances.mean(axis=0) ** 0.5).sum()
    assert fit.dic().value == pytest.approx(2 * mean_deviance - at_mean, rel=1e-5)
