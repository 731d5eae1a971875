"""Requests that cannot fit are refused before they allocate, under a cap on memory and time."""

import json
import os
import re
import subprocess
import sys

import pytest

pytest.importorskip("resource")
NAMES = " + ".join(f"f{j}" for j in range(15))
REQUESTS = {
    "sb.distances(points)": "would need 4,000 GB",
    "sb.hclust(points)": "would need .* GB",
    "sb.hclust(points[:40_000])": "would need 6.4 GB, and this process may use 4.0 GB",
    "sb.bayes('y ~ f0', table, draws=10**12)": "draws would need .* GB.*thin",
    "sb.mixture(table['y'], draws=10**12)": "draws would need .* GB.*thin",
    "sb.mcmc.metropolis(abs, 0.0, draws=10**12)": "would need .* GB",
    "sb.conjugate.binomial(1, 2).sample(10**12)": "would need .* GB.*fewer",
    "sb.random.Generator(1).normal(size=10**12)": "would need .* GB.*fewer",
    "sb.simulate.growth_cohort(10**9)": "would need .* GB.*fewer",
    "sb.processes.restaurant(10**12)": "n must be|would need",
    f"sb.loglinear('{NAMES}', table)": "cells would need .* GB.*Merge",
    "sb.glm('y ~ C(row)', table)": "50,001 columns.*random-effects term",
    "sb.multinomial('row ~ y', table)": "coefficients.*Merge",
    f"sb.glm('y ~ ({NAMES} + row + I(y > 0) + abs(y) + sin(y) + cos(y))^20', table)": "terms",
    "sb.bayes('y ~ (C(f0) * C(f1) | f2)', table)": "at most 24",
    "sb.bayes('y ~ dpm(C(f0) | f2)', table, covariance='separate')": "up to 6 effects",
    "sb.bayes('y ~ (1 | f2)', table, errors=sb.errors.Unstructured('visit'))": "up to 16 occasions",
    "sb.bayes('y ~ (1 | f2)', table, errors=sb.errors.Unequal('row'))": "too many variances",
    "sb.bayes('row ~ y', table, family='ordinal')": "up to 50",
    "sb.bayes('y ~ s(row, knots=501)', table)": "to 500",
    "sb.bayes('y ~ s(row, degree=11)', table)": "to 10,",
    "sb.glm('y ~ poly(row, 21)', table)": "to 20,",
    "sb.glm('y ~ ns(row, df=201)', table)": "to 200,",
    "sb.glm('y ~ ' + '(' * 51 + 'f0' + ')' * 51, table)": "nest over 50",
    "sb.glm('y ~ f0' + ' + f0' * 20_000, table)": "100,000 characters",
    "sb.bayes('y ~ f0', table, chains=1001)": "1,000",
    "sb.bayes('y ~ dp(1 | f2)', table, truncation=1001)": "1,000",
    "sb.processes.Finite(1001)": "1,000",
    "sb.latent_classes('y ~ dp(1 | f2)', table, k=21)": "to 20,",
    "sb.latent_classes('y ~ dp(1 | f2)', table, k=range(1, 10**9))": "to 20,",
    "sb.latent_classes('y ~ dp(1 | f2)', table, k=2, starts=10**6)": "100,000",
    "sb.latent_classes('y ~ C(row % 301) + dp(C(visit) | patient)', few, k=20)": "allow 600",
    "sb.meta_effects(table['y'], table['f0'] + 1, components=101)": "to 100,",
    "sb.mixture(rng.normal(size=(100, 25)))": "up to 24",
    f"sb.loglinear_search(table['{NAMES}'.split(' + ')[:11]] % 2)": "10 factors|up to 10",
    "sb.bayes([f'f{j} ~ dp(1 | patient)' for j in range(8)], table)": "1 to 7",
    "sb.trajectories(many, list(many)[2:], 'visit', 'patient')": "1 to 7 outcomes, not 500",
    "sb.trajectories(many, list(many)[2:], range(10**9))": "another column for each",
    "sb.trajectories(many, range(10**9), range(10**9))": "range may have",
    "sb.glm('y ~ 1', {'y': range(10**9)})": "range may have",
    "sb.kmeans(range(10**9), 2)": "range may have",
    "sb.glm('y ~ 1', table, weights=range(10**9))": "range may have",
    "sb.glm('y ~ 1', table.assign(y=table['y'] * 1e150))": "too large",
    "sb.load(bomb)": "would need .* GB",
}
SCRIPT = """
import json, resource, sys, time, zipfile
import numpy as np, pandas as pd, stickbreak as sb

rng, bomb = np.random.default_rng(0), sys.argv[2]
points = rng.normal(size=(10**6, 2))
table = pd.DataFrame(rng.integers(10, size=(50_000, 15))).add_prefix("f")
table = table.assign(y=points[:50_000, 0], row=table.index)
table = table.assign(visit=table.index % 20, patient=table.index // 20)
few = sb.as_is(table[:2000])
many = table[["patient", "visit"]].join(pd.DataFrame(rng.normal(size=(50_000, 500))))
with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as zipped:
    zipped.writestr("stickbreak.json", "{}")
    zipped.filelist[0].file_size = 10**12
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for request in json.loads(sys.argv[1]):
    began = time.perf_counter()
    try:
        answer = f"returned {type(eval(request))}"
    except sb.InputError as error:
        answer = str(error)
    print(json.dumps([request, answer, time.perf_counter() - began]), flush=True)
"""


def ask(folder):
    """Each request, with its answer and its seconds."""
    command = [sys.executable, "-c", SCRIPT, json.dumps(list(REQUESTS)), folder / "bomb.zip"]
    threads = {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads)
    assert done.returncode == 0, done.stdout + done.stderr
    return list(map(json.loads, done.stdout.splitlines()))


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    return {request: answer for request, answer, _ in ask(tmp_path_factory.mktemp("limits"))}


@pytest.mark.parametrize("request_", REQUESTS, ids=lambda request: request[:30])
def test_a_request_that_cannot_fit_is_refused_with_its_size(request_, answers):
    assert re.search(REQUESTS[request_], answers[request_]), answers[request_]
