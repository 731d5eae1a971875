"""How often a meta-analysis' intervals cover the truth, and its print makes a false claim."""

import sys

import numpy as np
import pandas as pd

import stickbreak as sb

# Trials; patients by arm; the control risk; the median risk ratio, and the sd of its logarithm.
DESIGNS = [
    (30, 50, 150, 0.005, 1.0, 0.0),
    (30, 100, 100, 0.01, 0.5, 0.0),
    (20, 300, 300, 0.1, 0.8, 0.0),
    (5, 300, 300, 0.1, 1.0, 0.0),
    (5, 300, 300, 0.2, 0.8, 0.3),
    (20, 100, 100, 0.03, 0.5, 0.6),
]


def study(rng: np.random.Generator, design: tuple[int, int, int, float, float, float]) -> dict:
    count, treated, control, risk, ratio, sd = design
    ratios = ratio * np.exp(rng.normal(0, sd, count))
    fit = sb.meta(
        {
            "events_treated": rng.binomial(treated, np.minimum(risk * ratios, 1)),
            "n_treated": np.full(count, treated),
            "events_control": rng.binomial(control, risk, count),
            "n_control": np.full(count, control),
        }
    )
    pooled, text = fit.pooled, " ".join(str(fit).split())
    covers = (pooled["lower"] <= ratio) & (ratio <= pooled["upper"])
    claims = {"differ": "differs between" in text, "harm": "have more events" in text}
    return {"mean": fit.mean, "ratio": pooled["risk_ratio"].iloc[-1], **covers, **claims}


def main(studies: int) -> None:
    rows = {}
    for design in DESIGNS:
        table = pd.DataFrame([study(np.random.default_rng(s), design) for s in range(studies)])
        medians = table[["mean", "ratio"]].median()
        rows[design] = pd.concat([medians, table.drop(columns=medians.index).mean()])
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
