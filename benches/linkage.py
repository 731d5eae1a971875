"""Each linkage on 20,000 points in 10 dimensions, beside fastcluster and SciPy; and Ward's on
200,000.

Every run has a process of its own, since a matrix of these distances takes 1.6 GB.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

METHODS = ["single", "complete", "average", "weighted", "ward", "centroid", "median"]
WITHOUT_MATRIX = ("single", "ward", "centroid", "median")


def measure(tool: str, method: str, count: int) -> tuple[float, float, np.ndarray]:
    """Seconds, the process's peak in MB, and the sorted heights."""
    if tool == "stickbreak":
        import stickbreak as sb

        def link(points, method):
            return sb.hclust(points, method=method, threads=1).linkage

    elif tool == "SciPy":
        from scipy.cluster.hierarchy import linkage as link
    else:
        import fastcluster

        link = getattr(fastcluster, tool)
    points = np.random.default_rng(0).normal(size=(count, 10))
    began = time.perf_counter()
    heights = np.sort(link(points, method)[:, 2])
    return (
        time.perf_counter() - began,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        heights,
    )


def apart(*arguments) -> tuple[float, float, np.ndarray]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=20_000)
    count, rows = parser.parse_args().points, {}
    for method in METHODS:
        theirs = ["linkage", *["linkage_vector"] * (method in WITHOUT_MATRIX)]
        runs = {tool: apart(tool, method, count) for tool in ["stickbreak", *theirs, "SciPy"]}
        if not all(np.allclose(run[2], runs["SciPy"][2], rtol=1e-9) for run in runs.values()):
            raise SystemExit(f"the {method} trees disagree")
        rows[method] = {tool: run[0] for tool, run in runs.items()}
        rows[method]["fastcluster's best / ours"] = (
            min(runs[tool][0] for tool in theirs) / runs["stickbreak"][0]
        )
    print("Seconds on one thread", pd.DataFrame(rows).T.round(2).to_string(), sep="\n", flush=True)
    seconds, peak, _ = apart("stickbreak", "ward", 10 * count)
    print(f"Ward on {10 * count:,} points: {seconds:.0f} s; the process peaks at {peak:.0f} MB")


if __name__ == "__main__":
    main()
