"""An oracle for a model with a normal intercept and slope: the restricted likelihood.

A point is the logs of the error sd and of the two subject sds, and the correlation's artanh.
"""

import numpy as np
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess


class RandomLines:
    def __init__(self, y, x, time, subjects):
        self.y, self.time, self.n_fixed = y, time, x.shape[1]
        z, both = np.column_stack([np.ones(len(y)), time]), np.column_stack([x, y])
        rows = [subjects == subject for subject in np.unique(subjects)]
        self.zz = np.array([z[r].T @ z[r] for r in rows])
        self.zx, self.xx = np.array([z[r].T @ both[r] for r in rows]), both.T @ both

    def at(self, point):
        """The restricted log-likelihood, and the coefficients' mean and variance given a point."""
        (sigma2, cov), p = variances(point), self.n_fixed
        inner = self.zz + sigma2 * np.linalg.inv(cov)
        solved = np.linalg.solve(inner, self.zx)
        cross = (self.xx - np.einsum("sij,sik->jk", self.zx, solved)) / sigma2
        spread = np.linalg.inv(cross[:p, :p])
        beta = spread @ cross[:p, p]
        log_det = len(self.y) * np.log(sigma2) + np.linalg.slogdet(inner @ cov / sigma2)[1].sum()
        squares = cross[p, p] - beta @ cross[:p, p]
        return -(log_det - np.linalg.slogdet(spread)[1] + squares) / 2, beta, np.diag(spread)

    def maximum(self):
        start = [*np.log(self.y.std() * np.array([0.4, 0.6, 0.1])), 0]
        return optimize.minimize(lambda point: -self.at(point)[0], start).x

    def log_prior(self, point):
        """The defaults: half-t for the error sd, and Huang and Wand's in standardised time."""
        (sigma2, cov), scale = variances(point), self.y.std()
        standardise = np.array([[1, self.time.mean()], [0, self.time.std()]])
        precision = np.linalg.inv(standardise @ cov @ standardise.T)
        of_cov = 3 * np.log(np.linalg.det(precision))
        of_cov -= 2 * np.log(2 * np.diag(precision) + scale**-2).sum()
        jacobian = point[0] + 3 * point[1:3].sum() - 2 * np.log(np.cosh(point[3]))
        return of_cov - 2 * np.log1p(sigma2 / (3 * scale**2)) + jacobian

    def posterior(self, count=6000):
        """Importance weights, and draws of the coefficients followed by ``natural(point)``."""
        best, rng = self.maximum(), np.random.default_rng(1)
        curvature = approx_hess(best, lambda point: -self.at(point)[0])
        proposal = stats.multivariate_t(best, 1.5 * np.linalg.inv(curvature), df=8, seed=rng)
        logs, draws = [], []
        for point in (points := proposal.rvs(count)):
            log_likelihood, beta, spread = self.at(point)
            logs.append(log_likelihood + self.log_prior(point))
            draws.append([*rng.normal(beta, np.sqrt(spread)), *natural(point)])
        return special.softmax(np.array(logs) - proposal.logpdf(points)), np.array(draws)


def natural(point):
    return [*np.exp(point[:3]), np.tanh(point[3])]


def variances(point):
    sigma, first, second, correlation = natural(point)
    between = first * second * correlation
    return sigma**2, np.array([[first**2, between], [between, second**2]])
