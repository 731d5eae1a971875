"""Writes formula_spaces.json: random formulas, and what R's model.matrix makes of each.

It needs R with jsonlite. A column space is kept as its rank and as the sum of squares that it
leaves of a random vector.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

ROWS, FORMULAS = 150, 1000
COLUMNS = ["a", "b", "x", "z", "t", "ok"]
CALLS = [
    *("factor(t)", "as.factor(t)", "relevel(factor(a), ref='q')", "log(x)", "I(x^2)", "poly(z, 2)"),
    *("ns(x, df=2)", "bs(z, df=4)", "ifelse(t > 1, x, 0)", "I(t > 1 & ok)", "I(!ok | x > 2)"),
    *("I(a %in% c('p', 'r'))", "I(z * t %in% c(1, 2))", "sin(pi * x)", "I((z - mean(z))^2)"),
    *("Petal.Width", "log(x, 2)", "I(ok == T)", "I(-x^2)", "I(x > median(x))", "I(!t > 1)"),
]
BASES = [
    *("ns(x, df=1)", "ns(x, df=4)", "ns(x, 3, intercept=TRUE)", "ns(x, knots=c(1.5, 2))", "bs(x)"),
    *("ns(x, df=3, Boundary.knots=c(1.2, 2.7))", "bs(x, df=6)", "bs(x, knots=2, degree=1)"),
]
R_PROGRAM = """
library(splines)
given <- jsonlite::fromJSON(file("stdin"))
data <- as.data.frame(given$data, stringsAsFactors=TRUE)
space <- function(terms) tryCatch({
  fit <- qr(suppressWarnings(model.matrix(as.formula(paste("y ~", terms)), data)), tol=1e-9)
  c(fit$rank, sum(qr.resid(fit, data$y)^2))
}, error=function(problem) NULL)
basis <- function(call) unclass(predict(eval(parse(text=call), data), c(0.5, 1.7, 2.2, 3.5)))[,]
cat(jsonlite::toJSON(list(
  version=R.version.string,
  spaces=Filter(Negate(is.null), sapply(given$formulas, space, simplify=FALSE)),
  bases=suppressWarnings(sapply(given$bases, basis, simplify=FALSE))
), digits=10, auto_unbox=TRUE))
"""


def random_terms(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return str(rng.choice([COLUMNS, CALLS, ["0", "1"]][rng.choice(3, p=[0.68, 0.25, 0.07])]))
    left, right = (random_terms(rng, depth - 1) for _ in range(2))
    operator = rng.choice(["+", ":", "*", "-", "/", "%in%"], p=[0.46, 0.17, 0.2, 0.06, 0.07, 0.04])
    return rng.choice(["{}", "({})", "({})^2"], p=[0.6, 0.33, 0.07]).format(
        f"{left} {operator} {right}"
    )


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    data = {name: rng.uniform(1, 3, ROWS).round(3) for name in ("y", "x", "z", "Petal.Width")}
    data |= {"a": rng.choice(list("pqr"), ROWS), "b": rng.choice(list("uv"), ROWS)}
    data |= {"t": rng.integers(0, 4, ROWS), "ok": rng.random(ROWS) < 0.5}
    data = {name: values.tolist() for name, values in data.items()}
    formulas = [random_terms(rng, rng.choice([1, 2, 2, 3])) for _ in range(FORMULAS)]
    given = {"data": data, "formulas": sorted({*formulas, *CALLS}), "bases": BASES}
    with tempfile.NamedTemporaryFile("w", suffix=".R") as program:
        print(R_PROGRAM, file=program, flush=True)
        answer = subprocess.check_output(
            ["Rscript", program.name], input=json.dumps(given), text=True
        )
    kept = {"data": data} | json.loads(answer)
    Path(__file__).with_suffix(".json").write_text(json.dumps(kept) + "\n")
