"""``lmm`` beside lme4 and statsmodels, and ``latent_classes`` beside flexmix.

R's peers are left out unless ``Rscript``, or the program that RSCRIPT names, has them.
"""

import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import statsmodels.formula.api as smf
from table import record

import stickbreak as sb

FIXED = "sex + mother_bmi + smoking + urban"
CURVE = "age + I(age**2) + I(age**3)"
R_LMER = """library(lme4)
fit <- function() lmer(bmi ~ {curve} + {fixed} + (1 + age | child), data)
seconds <- min(replicate(5, system.time(fit())[3])); cat(seconds, logLik(fit()))"""
# As many starts as ours on average, and a tolerance that finds the maxima to about 0.01.
R_FLEXMIX = """library(flexmix); set.seed(1)
seconds <- system.time(found <- stepFlexmix(score ~ year | patient, data = data, k = 1:5, nrep = 22,
  control = list(minprior = 0, tolerance = 1e-7), verbose = FALSE))[3]
cat(seconds, sapply(found@models, function(fit) fit@logLik))"""


def timed(task, repeats=5):
    seconds = []
    for _ in range(repeats):
        start, made = time.perf_counter(), task()
        seconds.append(time.perf_counter() - start)
    return min(seconds), made


def in_r(script, data):
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"), index=False)
        command = [
            os.environ.get("RSCRIPT", "Rscript"),
            "-e",
            f"data <- read.csv('{path}')",
            "-e",
            script,
        ]
        try:
            done = subprocess.run(command, capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            print("R's peer is left out")
            return None
    return [float(word) for word in done.stdout.split()]


def linear():
    cohort, job = sb.datasets.load("cohort"), "lmm, cohort"
    ours, fit = timed(lambda: sb.lmm(f"bmi ~ {CURVE} + {FIXED} + (1 + age | child)", cohort))
    if found := in_r(R_LMER.format(curve=CURVE, fixed=FIXED), cohort):
        assert abs(found[1] - fit.loglik) < 0.01
        record(job, "lme4", "s", ours, found[0])
    theirs, other = timed(
        lambda: smf.mixedlm(f"bmi ~ {CURVE} + {FIXED}", cohort, "~age", groups="child").fit(), 1
    )
    assert fit.loglik > other.llf - 0.01
    record(job, "statsmodels", "s", ours, theirs)
    print(
        "with s(age):",
        timed(lambda: sb.lmm(f"bmi ~ s(age) + {FIXED} + (1 + age | child)", cohort))[0],
    )


def latent():
    data = sb.simulate.class_study(500, seed=1)

    def search(term, **options):
        formula = f"score ~ {term}(1 + year | patient)"
        return timed(lambda: sb.latent_classes(formula, data, k=range(1, 6), seed=1, **options), 3)

    ours, fits = search("dp", sigma="separate")
    if found := in_r(R_FLEXMIX, data):
        assert (fits.table["loglik"] > found[1:]).all()
        record("latent_classes, k = 1 to 5, 500 subjects", "flexmix", "s", ours, found[0])
    for options in ({}, {"covariance": "separate", "sigma": "separate"}):
        seconds, fits = search("dpm", **options)
        print(f"dpm, {options}: {seconds:.2f} s; replicated {fits.table['replicated'].tolist()}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    linear()
    latent()
