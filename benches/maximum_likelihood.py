"""``lmm`` beside lme4 and statsmodels, and ``latent_classes`` beside flexmix.

R's peers are left out unless ``Rscript``, or the program that RSCRIPT names, has them. Arguments
name the jobs to run: linear, groups or curves.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import populations
import statsmodels.formula.api as smf
from table import record

import stickbreak as sb

FIXED = "sex + mother_bmi + smoking + urban"
CURVE = "age + I(age**2) + I(age**3)"
R_LMER = """library(lme4)
fit <- function() lmer(bmi ~ {curve} + {fixed} + (1 + age | child), data)
seconds <- min(replicate(5, system.time(fit())[3])); cat(seconds, logLik(fit()))"""
# A tolerance that finds the maxima to about 0.01.
R_FLEXMIX = """library(flexmix); set.seed(1)
seconds <- system.time(found <- stepFlexmix({formula}, data = data, k = 1:5, nrep = 20,
  model = FLXMRglm(family = "{family}"), control = list(minprior = 0, tolerance = 1e-7),
  verbose = FALSE))[3]
cat(seconds, sapply(found@models, function(fit) fit@logLik))"""
# The data, the response for us and for flexmix, the time and the id.
GROUPS = {
    "gaussian": (sb.simulate.class_study(500, seed=1), "score", "score", "year", "patient"),
    "binomial": (
        sb.datasets.load("toenail"),
        "severe",
        "cbind(severe, 1 - severe)",
        "month",
        "patient",
    ),
    "poisson": (sb.datasets.load("epilepsy"), "seizures", "seizures", "period", "patient"),
}
AS_CHOSEN = {
    "covariance": "separate",
    "sigma": "separate",
    "subject_curves": "learnt",
    "subject_scales": True,
}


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


def groups():
    for family, (data, response, in_flexmix, time_column, id_column) in GROUPS.items():
        options = {"family": family, "sigma": "separate" if family == "gaussian" else "shared"}
        formula = f"{response} ~ dp(1 + {time_column} | {id_column})"
        ours, fits = timed(
            partial(sb.latent_classes, formula, data, k=range(1, 6), seed=1, **options), 3
        )
        script = R_FLEXMIX.format(
            formula=f"{in_flexmix} ~ {time_column} | {id_column}", family=family
        )
        if found := in_r(script, data):
            gains = fits.table["loglik"] - found[1:]
            assert (gains > -1e-4).all()
            print(f"{family}: above flexmix by {gains.round(2).tolist()}")
            record(f"latent_classes, {family} groups, k = 1 to 5", "flexmix", "s", ours, found[0])


def curves():
    for n in (500, 5000, 50_000):
        data = populations.draw("shapes", 1, n).data
        formula = "y ~ x + dp(s(t) | id) + (s(t) | id)"
        search = partial(sb.latent_classes, formula, data, k=range(1, 7), seed=1, **AS_CHOSEN)
        seconds, fits = timed(search, 3 if n == 500 else 1)
        starts = [len(fit.starts) for fit in fits]
        print(
            f"curves, {n:,} subjects: {seconds:.1f} s; starts {starts}; best k {fits.best.k}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for job in (linear, groups, curves):
        if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            job()
