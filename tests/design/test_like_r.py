"""A formula means what it does in R, or says that it does not."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from support import DATA

import stickbreak as sb
from stickbreak._design import build_design

R = json.loads((DATA / "formula_spaces.json").read_text())
TABLE = pd.DataFrame(R["data"])


def space(terms):
    """Its rank and what it leaves of y; and whether anything was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sb.DataWarning)
        try:
            matrix = build_design(f"y ~ {terms}", TABLE)[0].matrices(TABLE).fixed
        except sb.InputError:
            return [-1, 0], True
    matrix = matrix / np.linalg.norm(matrix, axis=0).clip(1e-300)
    coefficients, _, rank, _ = np.linalg.lstsq(matrix, TABLE["y"], rcond=1e-11)
    return [rank, np.square(TABLE["y"] - matrix @ coefficients).sum()], bool(caught)


@pytest.mark.slow
def test_no_random_formula_silently_gives_another_space():
    found = {terms: space(terms) for terms in R["spaces"]}
    silent = [terms for terms, (_, said) in found.items() if not said]
    differing = [t for t in silent if found[t][0] != pytest.approx(R["spaces"][t], abs=1e-6)]
    assert differing == []
    # Warning of everything would pass too.
    assert len(silent) > 300


@pytest.mark.parametrize("call", R["bases"])
@pytest.mark.filterwarnings("ignore:x lies outside the range of bs")
def test_spline_bases_are_rs_inside_and_beyond_the_data(call):
    design, _ = build_design(f"y ~ 0 + {call}", TABLE)
    ours = design.matrices(pd.DataFrame({"x": [0.5, 1.7, 2.2, 3.5]})).fixed
    np.testing.assert_allclose(ours, np.reshape(R["bases"][call], ours.shape), atol=1e-8)
