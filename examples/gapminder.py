"""Which kinds of country are there, going by life expectancy from 1952 to 2007?"""

from pathlib import Path

import stickbreak as sb

countries = sb.datasets.load("gapminder")
fit = sb.trajectories(countries, y="life_expectancy", time="year", id="country", seed=1)
print(fit, end="\n\n")

classes = fit.classes()
is_in_a_class = classes.labels >= 0
for number, probabilities in classes.probabilities[is_in_a_class].items():
    surest = probabilities.nlargest(5).index
    print(f"Surest members of class {number}:", "; ".join(surest))

folder = Path("build")
folder.mkdir(exist_ok=True)
classes.plot().savefig(folder / "gapminder.png", dpi=150)
fit.report(folder / "gapminder.html")
print(f"\nWrote {folder / 'gapminder.html'} and {folder / 'gapminder.png'}")
