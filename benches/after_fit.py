"""The time and the extra memory of each question to a fit of many subjects, beside the fit's own.

Memory is the peak resident size above that at the start of the call, which only Linux can reset.
"""

import argparse
import io
import re
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib

import stickbreak as sb

FORMULA = "bmi ~ s(age) + sex + mother_bmi + smoking + urban + dpm(1 + age | child)"
PLOTS = ["trace", "smooth", "effects", "subjects", "clusters", "coclustering", "check"]


def megabytes(field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


def measured(name: str, call: Callable):
    Path("/proc/self/clear_refs").write_text("5")
    before, began = megabytes("VmRSS"), time.perf_counter()
    result = call()
    seconds, extra = time.perf_counter() - began, megabytes("VmHWM") - before
    print(f"{name:<28}{seconds:8.1f} s{extra:8.0f} MB", flush=True)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=100_000)
    data, truth = sb.simulate.growth_cohort(parser.parse_args().subjects, seed=1)
    new = sb.simulate.growth_cohort(1000, seed=2)[0].assign(child=lambda rows: -rows["child"])
    warnings.simplefilter("ignore", sb.StickbreakWarning)
    matplotlib.use("agg")
    print(f"{len(truth):,} subjects, {len(data):,} rows")
    fit = measured("bayes", lambda: sb.bayes(FORMULA, data, seed=1))
    clusters = measured("clusters", fit.clusters)
    measured("profile", lambda: clusters.profile(data))
    measured("predict", fit.predict)
    measured("cluster_probabilities 1,000", lambda: fit.cluster_probabilities(new))
    measured("loo by row", fit.loo)
    measured("loo by subject", lambda: fit.loo("subject"))
    for plot in PLOTS:
        measured(f"plot_{plot}", lambda p=plot: getattr(fit, f"plot_{p}")().savefig(io.BytesIO()))
    with tempfile.TemporaryDirectory() as folder:
        measured("save", lambda: fit.save(f"{folder}/fit.zip"))
        measured("load", lambda: sb.load(f"{folder}/fit.zip"))
        print(f"file of {Path(folder, 'fit.zip').stat().st_size / 1e6:.0f} MB")
    right = (clusters.labels.to_numpy() == truth["group"]).mean()
    print(f"{clusters.k} clusters; {right:.1%} of the children are in their true group")


if __name__ == "__main__":
    main()
