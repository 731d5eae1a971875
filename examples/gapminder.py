"""Which kinds of country are there, going by life expectancy from 1952 to 2007?"""

import textwrap
from pathlib import Path

import stickbreak as sb

countries = sb.datasets.load("gapminder")
fit = sb.trajectories(countries, y="life_expectancy", time="year", id="country", seed=1)
print(fit, end="\n\n")

# No gap divides the countries, so these groups only describe them.
classes = fit.classes(k="best").rename(["Low", "Middle", "High"])
for name, members in classes.labels.groupby(classes.labels):
    print(textwrap.fill(f"{name}: {'; '.join(members.index)}", 100), end="\n\n")

labels = {"life_expectancy": "life expectancy (years)"}
folder = Path("build")
folder.mkdir(exist_ok=True)
classes.plot(labels=labels).savefig(folder / "gapminder.png", dpi=150)
fit.report(folder / "gapminder.html", classes=classes, labels=labels)
print(f"Wrote {folder / 'gapminder.html'} and {folder / 'gapminder.png'}")
