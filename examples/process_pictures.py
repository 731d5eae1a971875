"""The pictures of the manual's page on processes and density mixtures, written to build/."""

from pathlib import Path

from matplotlib import pyplot

import stickbreak as sb
from stickbreak import processes

Path("build").mkdir(exist_ok=True)

figure, axes = pyplot.subplots(2, 3, figsize=(11, 6), layout="constrained")
for row, alpha in zip(axes, (1, 10), strict=True):
    processes.stick_breaking(concentration=alpha, seed=1).plot(ax=row[0])
    processes.restaurant(100, concentration=alpha, seed=1).plot(ax=row[1])
    processes.n_clusters(100, concentration=alpha).plot(ax=row[2])
    for ax, title in zip(row, ("a random measure", "100 draws", "their clusters"), strict=True):
        ax.set_title(f"α = {alpha}: {title}", fontsize="medium")
figure.savefig("build/process.png", dpi=80)

figure, axes = pyplot.subplots(1, 2, figsize=(13, 4), layout="constrained")
for ax, name in zip(axes, ("galaxies", "faithful"), strict=True):
    sb.mixture(sb.datasets.load(name), seed=1).plot_density(ax=ax)
figure.savefig("build/densities.png", dpi=80)
