"""Each linkage on 20,000 points in 10 dimensions, beside fastcluster's faster routine.

Every run has a process of its own, since a matrix of these distances takes 1.6 GB.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from table import record

METHODS = ["single", "complete", "average", "weighted", "ward", "centroid", "median"]
WITHOUT_MATRIX = ("single", "ward", "centroid", "median")


def measure(tool: str, method: str, count: int) -> tuple[float, float, np.ndarray]:
    """Seconds, the process's peak in MB, and the sorted heights."""
    if tool == "stickbreak":
        import stickbreak as sb

        def link(points, method):
            return sb.hclust(points, method=method, threads=1).linkage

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
    parser.add_argument("--alone", choices=METHODS, help="only this method, and no peer")
    options = parser.parse_args()
    if options.alone:
        seconds, peak, _ = apart("stickbreak", options.alone, options.points)
        print(f"{seconds:.0f} s; the process peaks at {peak:.0f} MB")
        return
    for method in METHODS:
        tools = ["stickbreak", "linkage", *["linkage_vector"] * (method in WITHOUT_MATRIX)]
        ours, *theirs = (apart(tool, method, options.points) for tool in tools)
        if not all(np.allclose(run[2], ours[2], rtol=1e-9) for run in theirs):
            raise SystemExit(f"the {method} trees disagree")
        record(f"{method} linkage", "fastcluster", "s", ours[0], min(run[0] for run in theirs))


if __name__ == "__main__":
    main()
