"""What an installed copy must do, away from its sources."""

import io
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import stickbreak as sb

package = Path(sb.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
files = {path.name for path in metadata.files("stickbreak")}
assert {"LICENSE", "py.typed", "_core.pyi", "cohort.csv"} <= files

cohort = sb.datasets.load("cohort")
formula = "bmi ~ s(age) + sex + mother_bmi + smoking + urban"
fit = sb.bayes(f"{formula} + dpm(1 + age | child)", cohort, seed=1)
print(fit)
agreement = fit.clusters().labels.to_numpy() == sb.datasets.load("cohort_truth")["group"]
assert agreement.mean() > 0.95
fit.plot_clusters("age").savefig(io.BytesIO())
with tempfile.TemporaryDirectory() as folder:
    fit.save(Path(folder, "fit.zip"))
    assert str(sb.load(Path(folder, "fit.zip"))) == str(fit)

countries = sb.datasets.load("gapminder")
fit = sb.trajectories(countries, y="life_expectancy", time="year", id="country", seed=1)
print(fit)
labels = fit.classes(k=3).labels
assert labels["Afghanistan"] != labels["Norway"]
with tempfile.TemporaryDirectory() as folder:
    fit.report(path := Path(folder, "report.html"), labels={"life_expectancy": "lifespan"})
    assert "<h1>Trajectories of lifespan</h1>" in path.read_text(encoding="utf-8")
assert sb.glm("low ~ age + C(race)", sb.datasets.load("birthweight"), family="binomial").converged
