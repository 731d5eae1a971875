"""A paper's first table: each class's means and shares, by the two-step estimator."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stickbreak._base.class_names import class_title, names_in_use
from stickbreak._base.exceptions import InputError
from stickbreak._base.labels import label, level_label
from stickbreak._base.printing import percent, rounded
from stickbreak._base.types import Floats
from stickbreak._classes.external.step_errors import StepErrors
from stickbreak._classes.external.two_step import DistalOutcome, SecondStep, TwoStep
from stickbreak._classes.external.used_subjects import UsedSubjects
from stickbreak._classes.imputations import each_imputation
from stickbreak._classes.source import ClassSource
from stickbreak._design.formula.expressions import spelled
from stickbreak._design.matrix.factors import Categorical
from stickbreak._design.studies.subject_rows import SubjectRows, SubjectTable
from stickbreak._mixed.model.subject_columns import SubjectColumns, covariate_table

# A factor with more is taken for ids or free text.
_MAX_LEVELS = 50
# The entry of a table's ``attrs`` from which a report takes all that it prints.
_ATTRIBUTE = "stickbreak.characteristics"


@dataclass(frozen=True)
class Row:
    """The lists have each class, and last all subjects. Only a measurement has ``sds``.

    ``name`` is what the row was called in the user's table.
    """

    name: str
    variable: str
    level: str | None
    means: list[float]
    sds: list[float] | None
    n_missing: list[int]

    @property
    def title(self) -> str:
        """A label that only the table was given stays in a report."""
        if self.level is None:
            return self.name if label(self.variable) == self.variable else label(self.variable)
        has_label = level_label(self.variable, self.level) != f"{self.variable}: {self.level}"
        return level_label(self.variable, self.level) if has_label else self.name

    def cells(self) -> list[str]:
        if self.sds is None:
            return list(map(percent, self.means))
        precision = self.sds[-1] / 2
        pairs = zip(self.means, self.sds, strict=True)
        return [f"{rounded(mean, precision)} ({rounded(sd, precision)})" for mean, sd in pairs]


@dataclass(frozen=True)
class Characteristics:
    rows: list[Row]
    class_sizes: list[int]
    class_names: list[str]

    @classmethod
    def of(cls, source: ClassSource, columns: list[str], data: Any) -> "Characteristics":
        if not columns:
            raise InputError("columns is empty. Name some, such as ['age', 'sex'].")
        rows = [row for column in dict.fromkeys(columns) for row in _averaged(source, column, data)]
        return cls(rows, source.classification.sizes.tolist(), list(names_in_use()))

    @classmethod
    def behind(cls, table: pd.DataFrame) -> "Characteristics | None":
        """Those of a ``frame``, with the rows that the user has kept and in that order."""
        kept = table.attrs.get(_ATTRIBUTE)
        if kept is None:
            return None
        rows = {row["name"]: Row(**row) for row in kept["rows"]}
        if not kept["is_formatted"]:
            if not table.index.isin(list(rows)).all():
                return None
            rows = {name: rows[name] for name in table.index}
        return cls(list(rows.values()), kept["class_sizes"], kept["class_names"])

    def frame(self, formatted: bool) -> pd.DataFrame:
        if formatted:
            table = self.as_text()
        else:
            classes = pd.RangeIndex(len(self.class_sizes), name="class")
            names = [row.name for row in self.rows]
            table = pd.DataFrame([row.means[:-1] for row in self.rows], names, classes)
        table.attrs[_ATTRIBUTE] = asdict(self) | {"is_formatted": formatted}
        return table

    def as_text(self) -> pd.DataFrame:
        sizes = [*self.class_sizes, sum(self.class_sizes)]
        names = ["Subjects assigned"]
        cells = [[f"{size:,}" for size in sizes]]
        for row, following in zip(self.rows, [*self.rows[1:], None], strict=True):
            names.append(row.title if row.sds is None else f"{row.title}, mean (SD)")
            cells.append(row.cells())
            is_last = following is None or following.variable != row.variable
            if is_last and any(row.n_missing):
                names.append(f"{label(row.variable)}, missing")
                cells.append([f"{count:,}" for count in row.n_missing])
        titles = [*map(class_title, range(len(self.class_sizes))), "All"]
        table = pd.DataFrame(cells, names, titles)
        return table if len(self.class_sizes) > 1 else table.iloc[:, -1:]


def _averaged(source: ClassSource, column: str, data: Any) -> list[Row]:
    """Over any imputations."""
    by_frame = each_imputation(
        data,
        source.classification.ids,
        lambda frame: _read(source.subject_rows(frame), column)[1],
        lambda frame: _rows(source, column, source.subject_rows(frame)),
    )
    if len({tuple(row.name for row in rows) for rows in by_frame}) > 1:
        raise InputError(f"the imputed frames differ in the levels of {column!r}. Merge rare ones.")
    averaged = []
    for rows in zip(*by_frame, strict=True):
        variances = [np.square(row.sds) for row in rows if row.sds is not None]
        sds = np.sqrt(np.mean(variances, axis=0)).tolist() if variances else None
        means = np.mean([row.means for row in rows], axis=0).tolist()
        averaged.append(replace(rows[0], means=means, sds=sds))
    return averaged


def _read(rows: SubjectRows, column: str) -> tuple[str, SubjectTable]:
    is_expression = "(" in column and column not in rows.source.names
    return covariate_table(rows, column if is_expression else spelled(column))


def _rows(source: ClassSource, column: str, rows: SubjectRows) -> list[Row]:
    formula, complete = _read(rows, column)
    subjects = UsedSubjects.of(source, complete)
    design = SubjectColumns.design_of(formula, subjects.table, rows.keys, rows.source)
    x = design.matrices(subjects.table).fixed[:, 1:]
    factor, *others = design.factors.values()
    if others or (x.shape[1] > 1 and not isinstance(factor, Categorical)):
        raise InputError(f"{column!r} is not one variable. List each in columns.")
    n_used = np.bincount(subjects.labels, minlength=source.k)
    n_missing = (source.classification.sizes - n_used).tolist()
    n_missing.append(sum(n_missing))

    if not isinstance(factor, Categorical):
        means, sds = _moments(subjects, x)
        is_binary = np.isin(x, (0, 1)).all()
        means = means.clip(x.min(), x.max())[0].tolist()
        spreads = None if is_binary else sds[0].tolist()
        return [Row(label(column), column, None, means, spreads, n_missing)]

    if len(factor.levels) > _MAX_LEVELS:
        raise InputError(
            f"{column!r} has {len(factor.levels):,} levels, and a table takes {_MAX_LEVELS}. Merge "
            "some, or leave it out."
        )
    indicators = x if len(factor.levels) == 1 else np.column_stack([1 - x.sum(axis=1), x])
    # The estimate of a rare level can fall below 0.
    shares = _moments(subjects, indicators)[0].clip(0)
    shares /= shares.sum(axis=0)
    variable = factor.x.strip("`")
    return [
        Row(level_label(variable, level), variable, str(level), own.tolist(), None, n_missing)
        for level, own in zip(factor.levels, shares, strict=True)
    ]


def _moments(subjects: UsedSubjects, x: Floats) -> tuple[Floats, Floats]:
    """Column by class, and last all subjects: the means and the standard deviations."""
    source = subjects.source
    weights = subjects.weights
    n = len(x)
    overall = np.average(x, 0, weights)
    scales = np.sqrt(weights @ (x - overall) ** 2 / max(weights.sum() - 1, 1))
    means = np.tile(overall[:, None], source.k + 1)
    sds = np.tile(scales[:, None], source.k + 1)
    if source.k == 1:
        return means, sds
    problem = TwoStep.of(source, subjects.is_used, np.ones((n, 1)), is_robust=True)
    for j in np.flatnonzero(np.ptp(x, axis=0) > 0):
        outcome = DistalOutcome(
            family="gaussian",
            link="identity",
            subjects=np.arange(n, dtype=np.uint32),
            causes=np.zeros(n, np.uint32),
            columns=np.empty((n, 0)),
            response=(x[:, j] - overall[j]) / scales[j],
            weights=np.ones(n),
            offset=np.zeros(n),
            has_own_sigmas=True,
        )
        step = SecondStep.solve(problem, StepErrors(source, subjects.is_used), outcome, "gaussian")
        means[j, :-1] += scales[j] * step.parameters
        sds[j, :-1] *= step.standard_deviations(outcome, weights)
    return means, sds
