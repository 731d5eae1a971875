"""The main job with default settings on ever more simulated children: time, memory and clusters.

Each size has a process of its own, whose peak includes the data frame.
"""

import argparse
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
from main_job import FORMULA

import stickbreak as sb


def measure(subjects: int, options: dict[str, int]) -> dict[str, str]:
    from sklearn.metrics import adjusted_rand_score

    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    data, truth = sb.simulate.growth_cohort(subjects, seed=1)
    began = time.perf_counter()
    fit = sb.bayes(FORMULA, data, seed=1, **options)
    fitted = time.perf_counter()
    clusters = fit.clusters()
    ess = fit.summary()["ess_bulk"]
    return {
        "subjects": f"{subjects:,}",
        "rows": f"{len(data):,}",
        "fit, s": f"{fitted - began:.1f}",
        "clusters(), s": f"{time.perf_counter() - fitted:.1f}",
        "peak MB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6:,.0f}",
        "clusters over 1%": str((clusters.summary()["size"] > subjects / 100).sum()),
        "adjusted Rand": f"{adjusted_rand_score(truth['group'], clusters.labels):.2f}",
        "slowest": f"{ess.idxmin()}: {ess.min():.0f}",
        "warns": str(bool(fit._warnings())),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[2000, 20_000, 200_000, 1_000_000])
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--warmup", type=int, default=1000)
    options, rows = vars(parser.parse_args()), []
    for subjects in options.pop("sizes"):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows.append(pool.submit(measure, subjects, options).result())
        print(pd.DataFrame(rows[-1:]).to_string(index=False, header=len(rows) == 1), flush=True)


if __name__ == "__main__":
    main()
