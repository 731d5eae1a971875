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
    "sb.load(bomb)": "would need .* GB",
}
SCRIPT = """
import json, resource, sys, zipfile
import numpy as np, pandas as pd, stickbreak as sb

rng, bomb = np.random.default_rng(0), sys.argv[2]
points = rng.normal(size=(10**6, 2))
table = pd.DataFrame(rng.integers(10, size=(50_000, 15))).add_prefix("f")
table = table.assign(y=points[:50_000, 0], row=table.index)
with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as zipped:
    zipped.writestr("stickbreak.json", "{}")
    zipped.filelist[0].file_size = 10**12
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for request in json.loads(sys.argv[1]):
    try:
        print(json.dumps([request, f"returned {type(eval(request))}"]))
    except sb.InputError as error:
        print(json.dumps([request, str(error)]))
"""


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    bomb = tmp_path_factory.mktemp("limits") / "bomb.zip"
    command = [sys.executable, "-c", SCRIPT, json.dumps(list(REQUESTS)), bomb]
    threads = {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads)
    assert done.returncode == 0, done.stderr
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.parametrize("request_", REQUESTS, ids=lambda request: request[:30])
def test_a_request_that_cannot_fit_is_refused_with_its_size(request_, answers):
    assert re.search(REQUESTS[request_], answers[request_]), answers[request_]
