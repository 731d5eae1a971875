"""The classes of counts: their warnings, curves and figures."""

import numpy as np
import pandas as pd
import pytest
from support import (
    quick,
    verdict_of,
)

import stickbreak as sb

pytestmark = pytest.mark.filterwarnings("ignore::stickbreak.ConvergenceWarning")
SHORT = {"chains": 2, "warmup": 40, "draws": 40, "seed": 1}


def counts(draw, n=150, visits=4):
    """Two thirds of the subjects have a rate of 3, and the others one of 60."""
    rng = np.random.default_rng(0)
    subject, t = np.divmod(np.arange(n * visits), visits)
    return pd.DataFrame({"id": subject, "t": t, "y": draw(rng, np.where(subject % 3, 3.0, 60.0))})


@pytest.mark.parametrize("shape", [1.5, 1e6])
def test_classes_of_overdispersed_counts_warn(shape, recwarn):
    data = counts(lambda rng, rate: rng.negative_binomial(shape, shape / (shape + rate)))
    fit = sb.trajectories(data, "y", "t", "id", family="poisson", k=2, **SHORT)
    warned = [each for each in recwarn if "family='negative_binomial'" in str(each.message)]
    cause = verdict_of(fit).artefact or ""
    assert len(warned) == ("as Poisson counts do" in cause) == (shape < 2)


def test_counts_are_drawn_as_means_unless_paths_are_asked_for():
    data = counts(lambda rng, rate: rng.poisson(rate), n=30)
    classes = quick("y ~ dpm(1 + t | id)", data, family="poisson").classes(k=2)
    for paths, is_drawn in ((None, False), (True, True)):
        drawn = [line.get_ydata() for line in classes.plot(paths=paths).axes[0].lines]
        assert (data["y"].max() in np.concatenate(drawn)) == is_drawn


def test_the_curves_of_a_few_waves_are_drawn_and_printed_from_the_same_draws():
    data = counts(lambda rng, rate: rng.poisson(rate), n=30)
    classes = quick("y ~ dpm(1 + t | id)", data, family="poisson", draws=400).classes()
    lines = classes.plot(panels=False).axes[0].lines
    (line,) = (each for each in lines if each.get_label().startswith("Class 0"))
    assert line.get_xdata().tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(line.get_ydata(), classes.curves([0, 1, 2, 3]).loc[0, "mean"])
    np.testing.assert_allclose(
        line.get_ydata()[0], classes._source.reported_draws["mean of class 0 at t 0"].mean()
    )
