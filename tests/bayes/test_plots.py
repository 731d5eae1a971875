import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from support import COVARIATES, quick, two_groups

import stickbreak as sb


def labelled_lines(ax):
    return [line for line in ax.lines if not line.get_label().startswith("_")]


def test_cluster_curves_pass_through_their_members(cohort_fit):
    ax = cohort_fit.plot_clusters("age").axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("age", "bmi")
    data, labels = sb.datasets.load("cohort"), cohort_fit.clusters().labels
    late = data[data["age"].between(3.9, 4.1)]
    for cluster, line in enumerate(labelled_lines(ax)[:3]):
        assert line.get_label() == f"{cluster} ({(labels == cluster).sum():,} subjects)"
        seen = late["bmi"][late["child"].map(labels) == cluster]
        assert np.interp(4, *line.get_data()) == pytest.approx(seen.mean(), abs=4 * seen.sem())


def test_cluster_curves_average_over_the_other_covariates(cohort_fit):
    curves = [line.get_ydata()[0] for line in labelled_lines(cohort_fit.plot_clusters().axes[0])]
    average = sb.datasets.load("cohort")[COVARIATES].mean().to_frame().T.assign(age=0)
    level = cohort_fit.predict(average, level="population")["mean"].item()
    centres = cohort_fit.clusters().summary()["Intercept"][: len(curves)]
    np.testing.assert_allclose(curves, level + centres, atol=0.005)


def test_a_plot_goes_into_the_given_axes_with_the_given_clusters(grouped_fit):
    figure, (_, right) = pyplot.subplots(1, 2)
    assert grouped_fit.plot_clusters(clusters=grouped_fit.clusters(k=9), ax=right) is figure
    assert len(labelled_lines(right)) == 8
    assert labelled_lines(right)[-1].get_label().startswith("2 more")


def test_dollar_signs_are_not_read_as_mathematics():
    data = two_groups().rename(columns={"t": r"$\bad{$"})
    figure = quick(r"y ~ dpm(1 + `$\bad{$` | id)", data).plot_clusters()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(drawing := io.StringIO(), format="svg")
    assert r">$\bad{$<" in drawing.getvalue()


def test_an_unknown_axis_lists_the_choices(cohort_fit):
    with pytest.raises(sb.InputError, match="Did you mean 'age'"):
        cohort_fit.plot_clusters("Age")


def test_importing_the_package_loads_no_heavy_extra():
    heavy = "{'matplotlib', 'formulaic', 'scipy', 'tqdm'}"
    script = f"import sys, stickbreak; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
