"""Which kinds of country are there, going by life expectancy from 1952 to 2007?"""

from pathlib import Path

import stickbreak as sb

countries = sb.datasets.load("gapminder")
fit = sb.bayes("life_expectancy ~ s(year) + dpm(1 + year | country)", countries, seed=1)
print(fit, end="\n\n")

clusters = fit.clusters()
for cluster, chances in clusters.probabilities.items():
    print(f"Surest members of cluster {cluster}:", "; ".join(chances.nlargest(5).index))

picture = Path("build/gapminder.png")
picture.parent.mkdir(exist_ok=True)
fit.plot_clusters("year").savefig(picture, dpi=150)
print(f"\nWrote {picture}")
