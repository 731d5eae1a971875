"""Whether limits, transforms and ordinal levels remove false clusters and keep true ones."""

import argparse
import sys
import time
import warnings
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import pandas as pd
import populations
from sklearn.metrics import adjusted_rand_score

import stickbreak as sb

FORMULA, THREE = "y ~ x + dpm(1 + t | id)", sb.processes.Finite(3)
OPTIONS = {
    "floor_and_ceiling": {"limits": (0, 3)},
    "skewed_outcome": {"transform": "spline"},
    "ordinal": {"family": "ordinal"},
    "groups_on_a_floor": {"limits": (0, None), "process": THREE},
    "skewed_groups": {"transform": "spline", "process": THREE},
    "ordinal_groups": {"family": "ordinal", "process": THREE},
    "mostly_floor": {"limits": (1.1, None)},
    "normal": None,
    "lines": None,
}
# In one population, over the errors' standard deviation.
TRUE_COEFFICIENTS = {"x": 0.6, "t": 0.2}


def fitted(data: pd.DataFrame, **options) -> tuple[sb.BayesFit, set[type]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return sb.bayes(FORMULA, data, **options), {each.category for each in caught}


def one_study(name: str, seed: int) -> dict:
    population = populations.draw("normal" if name == "mostly_floor" else name, seed)
    data = population.data
    if name == "mostly_floor":
        data = data.assign(y=data["y"].clip(OPTIONS[name]["limits"][0]))
    # The guard needs few draws.
    plain = fitted(data, seed=seed, chains=2, warmup=200, draws=100)[0]
    row = {"scenario": name, "cannot tell": plain.classes().verdict == "cannot tell"}
    if OPTIONS[name] is None:
        return row
    began = time.perf_counter()
    fit, warned = fitted(data, seed=seed, **OPTIONS[name])
    labels, row["seconds"] = fit.clusters().labels, time.perf_counter() - began
    row["silent"] = not warned
    if name in populations.GROUPS:
        found, best = (
            adjusted_rand_score(population.truth, each) for each in (labels, population.oracle)
        )
        return row | {"index": found, "oracle": best}
    for term, true in TRUE_COEFFICIENTS.items():
        ratio = pd.Series((fit.draws[term] / fit.draws.get("sigma", 1)).ravel())
        row |= {
            term: ratio.mean(),
            f"{term} covered": ratio.quantile(0.025) < true < ratio.quantile(0.975),
        }
    return row | {"one cluster": (labels == 0).mean() >= 0.95}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("scenarios", nargs="*", default=list(OPTIONS))
    asked = parser.parse_args()
    print(f"Counts of {asked.seeds} seeds, and medians.")
    for name in asked.scenarios:
        rows = pd.DataFrame(one_study(name, seed) for seed in range(1, asked.seeds + 1))
        figures = (
            rows.select_dtypes(bool).sum().to_dict()
            | rows.select_dtypes(float).median().round(3).to_dict()
        )
        print(name, figures, flush=True)


if __name__ == "__main__":
    main()
