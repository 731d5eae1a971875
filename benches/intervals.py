"""How often the default 95% intervals hold the truth of a simulated cohort, beside `sb.lmm`.

The oracle is `sb.lmm` told each child's group. Its intervals are right by construction, so its
coverage shows how lucky a set of seeds is.
"""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd

import stickbreak as sb

CHILDREN, AGES = 400, np.array([0, 0.25, 1, 2, 5])
FIXED = "bmi ~ s(age) + sex + mother_bmi + smoking + urban"
EFFECTS = pd.Series({"sex": 0.31, "mother_bmi": 0.042, "smoking": 0.085, "urban": 0})
SHARES = np.array([0.75, 0.15, 0.1])
CENTRES = np.array([[-0.3, -0.1], [2, -0.2], [-0.75, 1.05]])
SDS = np.sqrt(SHARES @ (CENTRES - SHARES @ CENTRES) ** 2 + np.square([0.5, 0.12]))
SPREADS = {"sigma": 0.98**0.5, "sd(child: Intercept)": SDS[0], "sd(child: age)": SDS[1]}
CURVE = 12.5 - 4.6 * np.expm1(-AGES / 0.2) + 1.9 * np.expm1(-AGES / 2.5) * AGES / (AGES + 0.5)


def holds(table: pd.DataFrame, truth, ends=("lower", "upper")) -> pd.Series:
    return (table[ends[0]] <= truth) & (truth <= table[ends[1]])


def of_classes(classes: sb.Classes, data: pd.DataFrame, groups: np.ndarray) -> dict[str, float]:
    """A class stands for the groups that have most of their children in it."""
    counts = pd.crosstab(classes.labels.to_numpy(), groups).drop(index=-1, errors="ignore")
    shares, curves, owners = classes.summary(), classes.curves(at=AGES), counts.idxmax()
    level, held = (data[EFFECTS.index].mean() - [0, 22.5, 0, 0]) @ EFFECTS, {}
    for group, number in owners.items():
        own = SHARES * (owners == number).to_numpy()
        share = holds(shares.loc[[number]], own.sum(), ("share_lower", "share_upper"))
        intercept, slope = own @ CENTRES / own.sum()
        curve = holds(curves.xs(number), CURVE + level + intercept + slope * AGES)
        held[f"share of group {group}'s class"] = share.item() if classes.k > 1 else np.nan
        held[f"curve of group {group}'s class"] = curve.mean()
    return held | {"three classes are found": classes.k == 3}


def one_cohort(seed: int) -> pd.Series:
    data, children = sb.simulate.growth_cohort(CHILDREN, seed=seed)
    truth, groups = pd.concat([EFFECTS, pd.Series(SPREADS)]), children["group"].to_numpy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", sb.StickbreakWarning)
        warnings.simplefilter("always", sb.ConvergenceWarning)
        fit = sb.bayes(f"{FIXED} + dpm(1 + age | child)", data, seed=seed, threads=1)
        held = {**holds(fit.summary().loc[truth.index], truth), "the fit converges": not caught}
        slopes = fit.random_effects().xs("age", level="term")
        true_slopes = children["b1"].to_numpy() - SHARES @ CENTRES[:, 1]
        held |= {"each child's slope": holds(slopes, true_slopes).mean()}
        found = {"bayes": pd.Series(held | of_classes(fit.classes(), data, groups))}
        known = data.assign(group=groups[data["child"] - 1])
        for name, more in {"lmm": "", "oracle": "+ C(group) + C(group):age"}.items():
            table = sb.lmm(f"{FIXED} {more} + (1 + age | child)", known).summary()
            found[name] = holds(table.loc[EFFECTS.index], EFFECTS)
    return pd.concat(found).astype(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=1000)
    seeds = range(parser.parse_args().cohorts)
    with ProcessPoolExecutor(2) as pool:
        held = pd.DataFrame(pool.map(one_cohort, seeds, chunksize=5))
    parts = {"all": held, "the first": held[: len(held) // 5]}
    parts["those with three classes,"] = held[held["bayes", "three classes are found"] == 1]
    for name, some in parts.items():
        table = (100 * some.mean()).unstack(0).round(1)
        print(f"\nPercent of {name} {len(some):,} cohorts\n{table.to_string(na_rep='')}")


if __name__ == "__main__":
    main()
