"""The figures of a fit."""

import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from support import COVARIATES, lines, normal_effects, quick, quiet, two_groups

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
    with pytest.warns(sb.ConvergenceWarning, match="do not follow this partition"):
        many = grouped_fit.clusters(k=9)
    assert grouped_fit.plot_clusters(clusters=many, ax=right) is figure
    assert len(labelled_lines(right)) == 9
    assert labelled_lines(right)[-1].get_label().startswith("8 (")


def test_an_unknown_axis_lists_the_choices(cohort_fit):
    with pytest.raises(sb.InputError, match="Did you mean 'age'"):
        cohort_fit.plot_clusters("Age")


def test_importing_the_package_loads_no_heavy_extra():
    heavy = "{'matplotlib', 'formulaic', 'scipy', 'tqdm'}"
    script = f"import sys, stickbreak; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def line(ax, label):
    (labelled,) = [line for line in ax.lines if line.get_label() == label]
    return labelled.get_data()


def test_traces_show_each_chains_draws_or_a_subjects_effects(grouped_fit):
    assert len(grouped_fit.plot_trace().axes) == 2 * len(grouped_fit.draws)
    trace, density = grouped_fit.plot_trace("sigma").axes
    np.testing.assert_array_equal([c.get_ydata() for c in trace.lines], grouped_fit.draws["sigma"])
    assert np.trapezoid(*density.lines[0].get_data()) == pytest.approx(1, abs=0.01)
    trace = grouped_fit.plot_trace("t", subject=7).axes[0]
    mean = np.mean([chain.get_ydata() for chain in trace.lines])
    assert mean == pytest.approx(grouped_fit.random_effects().loc[(7, "t"), "mean"], abs=1e-6)


def test_autocorrelations_are_drawn_to_the_lag_asked_for(grouped_fit):
    ax = grouped_fit.plot_autocorrelation("n_clusters", lags=5).axes[0]
    expected = sb.mcmc.autocorrelation(grouped_fit.draws["n_clusters"])[:, :6]
    np.testing.assert_array_equal([chain.get_ydata() for chain in ax.lines[1:]], expected)


def test_a_smooth_is_drawn_with_its_simultaneous_band(cohort_fit):
    ax, table = cohort_fit.plot_smooth().axes[0], cohort_fit.smooth("age")
    np.testing.assert_array_equal(line(ax, "posterior mean"), [table.index, table["mean"]])
    np.testing.assert_array_equal(line(ax, "95% simultaneous")[1], table["lower_simultaneous"])


def test_the_effects_density_has_the_reported_moments_and_two_modes(grouped_fit):
    x, density = line(grouped_fit.plot_effects("Intercept").axes[0], "estimated density")
    variance = (grouped_fit.draws["sd(id: Intercept)"] ** 2).mean()
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.005)
    assert np.trapezoid(x**2 * density, x) == pytest.approx(variance, rel=0.05)
    low, high = grouped_fit.clusters().summary()["Intercept"]
    heights = np.interp([low, (low + high) / 2, high], x, density)
    assert heights[1] < heights[2] / 10 < heights[0] / 10
    assert sum(ax.get_visible() for ax in grouped_fit.plot_effects().axes) == 3


def test_a_subjects_curve_passes_through_its_predictions(grouped_fit):
    ax, rows = grouped_fit.plot_subjects([50, 3]).axes[1], two_groups().query("id == 3")
    assert ax.get_title() == "id 3"
    np.testing.assert_array_equal(line(ax, "data"), [rows["t"], rows["y"]])
    drawn = np.interp(rows["t"], *line(ax, "subject's curve"))
    np.testing.assert_allclose(drawn, grouped_fit.predict(rows)["mean"])


def test_the_heat_map_is_sorted_into_blocks(grouped_fit):
    ax = grouped_fit.plot_coclustering([50, 1, 51, 2]).axes[0]
    order = [int(label.get_text()) for label in ax.get_yticklabels()]
    assert set(order[:2]) == {1, 2}
    np.testing.assert_array_equal(ax.images[0].get_array(), grouped_fit.coclustering(order))


def test_new_subjects_expose_normal_effects_that_should_be_a_mixture(grouped_fit):
    def misfit(fit):
        *replicates, data = fit.plot_check(new_subjects=True).axes[0].lines
        return abs(np.mean([r.get_ydata() for r in replicates], axis=0) - data.get_ydata()).sum()

    assert misfit(quick("y ~ t + (1 + t | id)", two_groups())) > 2 * misfit(grouped_fit)
    medians = line(grouped_fit.plot_check("t").axes[0], "50% quantile")[1]
    np.testing.assert_allclose(medians, two_groups().groupby("t")["y"].median())


PLOTS = [
    "trace",
    "autocorrelation",
    "smooth",
    "effects",
    "subjects",
    "clusters",
    "coclustering",
    "check",
]


@pytest.mark.slow(quick_every=13)
@pytest.mark.parametrize("kind", ["dp", "dpm"])
@pytest.mark.parametrize("plot", PLOTS)
def test_labels_stay_text_and_legends_hide_nothing(plot, kind):
    names = {name: rf"_$\bad{{{name}$" for name in ("y", "t", "id")}
    data = two_groups().rename(columns=names)
    y, t, subject = (f"`{name}`" for name in names.values())
    fit = quick(f"{y} ~ s({t}) + {kind}(1 + {t} | {subject})", data)
    figure = getattr(fit, f"plot_{plot}")()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        figure.savefig(drawing := io.StringIO(), format="svg")
    assert r"_$\bad{" in drawing.getvalue()
    figure.canvas.draw()
    for legend in filter(None, [*figure.legends, *(ax.get_legend() for ax in figure.axes)]):
        box = legend.get_window_extent()
        assert not any(box.overlaps(ax.get_window_extent()) for ax in figure.axes)
        assert figure.bbox.count_contains(box.corners()) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.plot_trace("Sigma"), "Did you mean 'sigma'"),
        (lambda fit: fit.plot_trace(subject=99), "it has 99"),
        (lambda fit: fit.plot_smooth(), "no smooth"),
        (lambda fit: fit.plot_effects(ax=pyplot.gca()), "Name one effect"),
        (lambda fit: fit.plot_subjects(ax=pyplot.gca()), "Name one id"),
        (lambda fit: fit.plot_check("y"), "The choices are 't'"),
    ],
)
def test_a_plot_that_cannot_be_drawn_is_refused(call, message, grouped_fit):
    with pytest.raises(sb.InputError, match=message):
        call(grouped_fit)


def test_plot_clusters_draws_any_number_of_clusters():
    effects = normal_effects(120, 0) * [0.1, 0.1] + np.outer(np.arange(120) % 12, [10, 0])
    run = {"warmup": 100, "draws": 100}
    fit = quiet("y ~ t + dpm(1 | id)", lines(effects, 0), process=sb.processes.Finite(12), **run)
    ax = fit.plot_clusters(clusters=fit.clusters(loss="kmeans", k=12)).axes[0]
    curves = [line for line in ax.lines if line.get_linewidth() > 2]
    assert len({(line.get_color(), str(line._unscaled_dash_pattern)) for line in curves}) == 12
