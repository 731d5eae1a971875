"""The main job as an expert would write it for NUTS: labels and subject effects summed out."""

import time

import numpy as np
import pandas as pd

COVARIATES = ["sex", "mother_bmi", "smoking", "urban"]
ATOMS = 10


def _columns(data: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orthonormal shared columns, the subjects' two columns, and each rough column's prior sd."""
    from scipy.interpolate import BSpline

    age, n_rows = data["age"].to_numpy(), len(data)
    varying = np.column_stack([np.ones(n_rows), (age - age.mean()) / age.std()])
    knots = age.min() + (np.ptp(age) / 11 + 1e-9) * np.arange(-3, 15)
    rough = BSpline(knots, np.linalg.pinv(np.diff(np.eye(14), 2, axis=0)), 3)(age)
    rough -= varying @ np.linalg.lstsq(varying, rough)[0]
    directions, lengths, _ = np.linalg.svd(rough / np.sqrt(n_rows), full_matrices=False)
    covariates = (data[COVARIATES] - data[COVARIATES].mean()) / data[COVARIATES].std()
    return np.column_stack([covariates, directions * np.sqrt(n_rows)]), varying, lengths


def pymc_model(data: pd.DataFrame):
    import pymc as pm
    import pytensor.tensor as pt

    shared, varying, lengths = _columns(data)
    y, child = (data["bmi"] - data["bmi"].mean()).to_numpy(), data["child"].to_numpy()

    def by_child(values: np.ndarray) -> np.ndarray:
        return pd.DataFrame(values).groupby(child).sum().to_numpy()

    gram = [[by_child(a * b) for b in varying.T] for a in varying.T]
    cross = [by_child(z[:, None] * shared) for z in varying.T]
    totals = [by_child(z * y)[:, 0] for z in varying.T]
    with pm.Model() as model:
        beta, rough = pm.Normal("beta", 0, 5, shape=4), pm.Flat("rough", shape=len(lengths))
        smoothness = pm.Normal.dist(0, pm.HalfNormal("tau", 5) * lengths)
        pm.Potential("penalty", pm.logp(smoothness, rough).sum())
        sigma, within = pm.HalfNormal("sigma", 2), pm.HalfNormal("within", 1, shape=2)
        shares = pm.StickBreakingWeights("shares", pm.Gamma("alpha", 2, 4), ATOMS - 1)
        atoms = pm.Normal("atoms", 0, 2, shape=(2, ATOMS))

        coefficients, precision = pt.concatenate([beta, rough]), sigma**-2
        scores = [(totals[j] - cross[j] @ coefficients)[:, None] for j in range(2)]
        pulls = [gram[j][0] * atoms[0] + gram[j][1] * atoms[1] for j in range(2)]
        left, right = ((scores[j] - pulls[j]) * precision for j in range(2))
        first, second = (gram[j][j] * precision + within[j] ** -2 for j in range(2))
        mixed = gram[0][1] * precision
        determinant = first * second - mixed**2
        by_atom = precision * sum(atoms[j] * (scores[j] - pulls[j] / 2) for j in range(2))
        by_atom += (
            (second * left**2 - 2 * mixed * left * right + first * right**2) / determinant / 2
        )
        squares = y @ y + coefficients @ ((shared.T @ shared) @ coefficients - 2 * shared.T @ y)
        pm.Potential(
            "likelihood",
            pt.logsumexp(by_atom + pt.log(shares), axis=1).sum()
            - pt.log(determinant).sum() / 2
            - len(totals[0]) * pt.log(within).sum()
            - precision * squares / 2
            - len(y) * pt.log(sigma),
        )
    return model


def nutpie_runs(data: pd.DataFrame, seeds: list[int], draws: int):
    """For each seed, the seconds of sampling without compilation, and the scored draws."""
    import nutpie

    compiled = nutpie.compile_pymc_model(pymc_model(data))
    for seed in seeds:
        began = time.perf_counter()
        trace = nutpie.sample(
            compiled, draws=draws, tune=500, chains=1, cores=1, seed=seed, progress_bar=False
        )
        seconds = time.perf_counter() - began
        beta = trace.posterior["beta"].to_numpy() / data[COVARIATES].std().to_numpy()
        scored = dict(zip(COVARIATES, np.moveaxis(beta, 2, 0), strict=True))
        yield seconds, scored | {"sigma": trace.posterior["sigma"].to_numpy()}
