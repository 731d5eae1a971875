"""The CPU seconds of `sb.trajectories` on one thread, with its answer, beside its peers.

Each case runs in a fresh process, after a small fit has imported all that it needs. `--released`
names the Python of an installed earlier release. lcmm takes part if Rscript has it.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pandas as pd
import populations

import stickbreak as sb

# The file, its rows, its columns for y, time and id, and any further arguments.
COHORTS = {
    "paquid": ("paquid", "ID > 0", "normMMSE age ID", {}),
    "berkeley": ("berkeley", "age > 0", "height age id", {}),
    "toronto": ("toronto", "id > 0", "contacts age id", {"family": "negative_binomial"}),
    "pressure": ("framingham", "id > 0", "sysbp period id", {}),
    "cigarettes": ("framingham", "id <= 800", "cigpday period id", {}),
}
# The scenario and the number of subjects.
SIMULATED = {
    "500": ("lines", 500),
    "500 on a floor": ("groups_on_a_floor", 500),
    "500 with a factor": ("lines", 500),
    "5,000": ("lines", 5000),
    "50,000": ("lines", 50_000),
    "50,000 by Dask": ("lines", 50_000),
    "a million by Dask": ("lines", 10**6),
}
LCMM = """
library(lcmm)
d <- transform(read.csv(commandArgs(TRUE)), t = (age - 65) / 10)
seconds <- system.time({
  one <- hlme(normMMSE ~ t + I(t^2), random = ~t, subject = "ID", data = d)
  bic <- c(one$BIC, sapply(2:4, function(k) eval(bquote(gridsearch(
    hlme(normMMSE ~ t + I(t^2), mixture = ~t + I(t^2), random = ~t, subject = "ID", data = d,
         ng = .(k)), rep = 10, maxiter = 30, minit = one)))$BIC))
})[["user.self"]]
cat(sprintf("lcmm's search on paquid: %.1f s; BIC is least at k = %d\\n", seconds, which.min(bic)))
"""


def study(name, cohorts):
    """The arguments of the call."""
    if name in COHORTS:
        file, rows, columns, options = COHORTS[name]
        return [pd.read_csv(cohorts / f"{file}.csv").query(rows), *columns.split()], options
    scenario, n = SIMULATED[name]
    data, covariates = populations.draw(scenario, 100, n, with_oracle=False).data, ["x"]
    if "factor" in name:
        data, covariates = data.assign(g=pd.Categorical(data["id"] % 100)), ["x", "g"]
    if "Dask" in name:
        import dask.dataframe as dd

        data = dd.from_pandas(data, npartitions=max(n // 25_000, 2))
    return [data, "y", "t", "id"], {"covariates": covariates}


def measure(name, cohorts, with_print):
    warnings.simplefilter("ignore")
    sb.trajectories(populations.draw("normal", 1, 40).data, "y", "t", "id", warmup=2, draws=4)
    arguments, options = study(name, cohorts)
    threads = 2 if "million" in name else 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.ConvergenceWarning)
        start, wall = time.process_time(), time.perf_counter()
        fit = sb.trajectories(*arguments, seed=1, threads=threads, **options)
        classes = fit.classes()
    found = {
        "seconds": time.process_time() - start,
        "wall": time.perf_counter() - wall,
        "GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "converged": not caught,
        "verdict": classes.verdict,
        "shares": classes.summary()["share"].round(2).tolist(),
    }
    if with_print:
        start = time.process_time()
        str(fit)
        found["print"] = time.process_time() - start
        with tempfile.TemporaryDirectory() as folder:
            fit.report(Path(folder, "report.html"))
            found["report"] = time.process_time() - start - found["print"]
            fit.save(Path(folder, "fit.zip"))
            found["MB"] = Path(folder, "fit.zip").stat().st_size / 1e6
    return found


def in_process(python, name):
    command = [python, __file__, *sys.argv[1:], "--one", name]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def agree(first, second):
    shares = first["shares"], second["shares"]
    return len(shares[0]) == len(shares[1]) and np.allclose(*shares, atol=0.03)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--cohorts", type=Path, help="the folder of the real cohorts")
    parser.add_argument("--released")
    parser.add_argument("--print", action="store_true", help="also time the print and the report")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.one:
        print(json.dumps(measure(asked.one, asked.cohorts, asked.print)))
        sys.exit()
    names = asked.cases or [*SIMULATED, *(COHORTS if asked.cohorts else [])]
    for name in names:
        found = in_process(sys.executable, name)
        if asked.released and "Dask" not in name:
            earlier = in_process(asked.released, name)
            found |= {"released": earlier["seconds"], "agree": agree(found, earlier)}
        cells = [
            f"{key} {x:.1f}" if isinstance(x, float) else f"{key} {x}" for key, x in found.items()
        ]
        print(f"{name}: {'; '.join(cells)}", flush=True)
    if "paquid" in names and shutil.which("Rscript"):
        command = ["Rscript", "-", asked.cohorts / "paquid.csv"]
        ended = subprocess.run(command, input=LCMM, capture_output=True, text=True)
        print(ended.stdout or ended.stderr)
