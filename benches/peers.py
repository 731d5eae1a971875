"""The main job for the peers. For NUTS, labels and subject effects are summed out by hand."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

COVARIATES = ["sex", "mother_bmi", "smoking", "urban"]
ATOMS = 10
BLOCKED_GIBBS = """model {
  for (r in 1:rows) {
    y[r] ~ dnorm(shared[r] + b[child[r], 1] + b[child[r], 2] * age[r], precision)
  }
  shared <- W %*% beta
  for (j in 1:4) { beta[j] ~ dnorm(0, 0.04) }
  for (j in 5:columns) { beta[j] ~ dnorm(0, smoothness / lengths[j - 4]^2) }
  for (i in 1:children) {
    label[i] ~ dcat(share)
    for (k in 1:2) { b[i, k] ~ dnorm(atom[label[i], k], within[k]) }
  }
  left[1] <- 1
  for (h in 1:(atoms - 1)) {
    stick[h] ~ dbeta(1, alpha) T(0.0001, 0.9999)
    share[h] <- left[h] * stick[h]
    left[h + 1] <- left[h] - share[h]
  }
  share[atoms] <- left[atoms]
  for (k in 1:2) {
    within[k] ~ dgamma(0.5, 0.05)
    for (h in 1:atoms) { atom[h, k] ~ dnorm(0, 0.25) }
  }
  alpha ~ dgamma(2, 4)
  smoothness ~ dgamma(0.01, 0.01)
  precision ~ dgamma(0.01, 0.01)
}"""


def _columns(data: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orthonormal shared columns, the subjects' two columns, and each rough column's prior sd."""
    from scipy.interpolate import BSpline

    age, n_rows = data["age"].to_numpy(), len(data)
    varying = np.column_stack([np.ones(n_rows), (age - age.mean()) / age.std()])
    knots = age.min() + (np.ptp(age) / 11 + 1e-9) * np.arange(-3, 15)
    penalised = BSpline(knots, np.linalg.pinv(np.diff(np.eye(14), 2, axis=0)), 3)(age)
    penalised -= varying @ np.linalg.lstsq(varying, penalised)[0]
    directions, lengths, _ = np.linalg.svd(penalised / np.sqrt(n_rows), full_matrices=False)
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
        beta, penalised = pm.Normal("beta", 0, 5, shape=4), pm.Flat("rough", shape=len(lengths))
        smoothness = pm.Normal.dist(0, pm.HalfNormal("tau", 5) * lengths)
        pm.Potential("penalty", pm.logp(smoothness, penalised).sum())
        sigma, within = pm.HalfNormal("sigma", 2), pm.HalfNormal("within", 1, shape=2)
        shares = pm.StickBreakingWeights("shares", pm.Gamma("alpha", 2, 4), ATOMS - 1)
        atoms = pm.Normal("atoms", 0, 2, shape=(2, ATOMS))

        coefficients, precision = pt.concatenate([beta, penalised]), sigma**-2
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


def _dumped(name: str, value: object) -> str:
    """In the format of R's ``dump``, which JAGS reads."""
    numbers = f"c({', '.join(map(str, np.ravel(value, 'F')))})"
    shaped = f"structure({numbers}, .Dim = c{np.shape(value)})" if np.ndim(value) == 2 else numbers
    return f"{name} <- {shaped}\n"


def jags_run(data: pd.DataFrame, warmup: int, draws: int) -> tuple[float, dict[str, np.ndarray]]:
    """The seconds of sampling without compilation, and the scored draws."""
    shared, varying, lengths = _columns(data)
    child = pd.factorize(data["child"])[0] + 1
    given = {"y": data["bmi"] - data["bmi"].mean(), "W": shared, "age": varying[:, 1]}
    given |= {"child": child, "lengths": lengths, "atoms": ATOMS, "children": child.max()}
    given |= dict(zip(["rows", "columns"], shared.shape, strict=True))
    start = 'load glm\nmodel in "model"\ndata in "data"\ncompile\ninitialize\n'
    sample = f"adapt {warmup}\nmonitor beta[1:4]\nmonitor precision\nupdate {draws}\ncoda *\n"
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), []
        (folder / "model").write_text(BLOCKED_GIBBS)
        (folder / "data").write_text("".join(_dumped(*item) for item in given.items()))
        for commands in (start, start + sample):
            (folder / "commands").write_text(commands + "exit\n")
            began = time.perf_counter()
            subprocess.run(["jags", "commands"], cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - began)
        *beta, precision = np.loadtxt(folder / "CODAchain1.txt")[:, 1].reshape(5, 1, draws)
    scored = {name: slope / data[name].std() for name, slope in zip(COVARIATES, beta, strict=True)}
    return times[1] - times[0], scored | {"sigma": precision**-0.5}
