"""Reading the columns of ``site=`` and ``sampling_weights=``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak._base.checks import counted, listed, quoted
from stickbreak._base.exceptions import DataWarning, InputError, kept_warnings, warn
from stickbreak._base.identifiers import identifying, with_ids
from stickbreak._base.types import Floats, Mask
from stickbreak._design.frames.rows import Observations
from stickbreak._design.frames.source import Source, complete_rows
from stickbreak._design.frames.variables import as_numbers
from stickbreak._design.matrix.design import Design
from stickbreak._design.matrix.groups import Subjects
from stickbreak._design.studies.recorded_once import in_every_row
from stickbreak._design.studies.sampling import SamplingDesign, to_effective_size
from stickbreak._design.studies.subject_rows import SubjectRows, VariesError

# A smaller share of the largest weight is only rounding, and counts as 0.
_MIN_WEIGHT = 1e-100


@dataclass(frozen=True)
class SamplingColumns:
    """``data`` has the site in every row, and ``is_left_out`` is by row."""

    site: str | None
    weights: str | None
    data: Any
    is_left_out: Mask
    n_weightless: int

    @classmethod
    def read(
        cls, data: Any, ids: list[str], site: object, weights: object, missing: str
    ) -> "SamplingColumns | None":
        site = _column("site", site, ids)
        weights = _column("sampling_weights", weights, ids)
        names = [name for name in (site, weights) if name is not None]
        if not names:
            return None
        source = Source(data)
        table = source.read(dict.fromkeys([*ids, *names]))
        with kept_warnings():
            subjects = Subjects.learn(table[complete_rows(table[ids])], tuple(ids))
        rows = SubjectRows.read(subjects, data)
        for name in names:
            _require_one_value(rows, name, is_site=name == site)
        by_subject = rows.table(names)
        if by_subject.gaps and missing == "raise":
            raise InputError(f"{with_ids(by_subject.gaps)}. Fill that in, or pass missing='drop'.")
        if by_subject.gaps:
            warn(f"{by_subject.gaps}. All their rows are left out.", DataWarning)

        is_weightless = np.zeros(len(subjects), bool)
        if weights is not None:
            is_weightless = _weightless(rows, weights)
        if site is not None and table[site].isna().any():
            data = source.with_columns({site: in_every_row(table, site, ids)})
        left_out = np.flatnonzero(~by_subject.is_complete | is_weightless)
        return cls(site, weights, data, np.isin(rows.places, left_out), int(is_weightless.sum()))

    def design(self, rows: SubjectRows) -> SamplingDesign:
        """Of the subjects that are fitted."""
        n = len(rows.subjects)
        weights = np.ones(n)
        if self.weights is not None:
            weights = to_effective_size(as_numbers(rows.column(self.weights).values))
        if self.site is None:
            return SamplingDesign(None, np.arange(n), n, self.weights, weights, self.n_weightless)
        table = rows.table([self.site]).table
        sites = Subjects.learn(table, (self.site,))
        if len(sites) in (1, n):
            count = "the same for all subjects" if len(sites) == 1 else "different for each subject"
            raise InputError(f"site {self.site!r} is {count}, so it groups none. Leave it out.")
        return SamplingDesign(
            sites, sites.find(table), len(sites), self.weights, weights, self.n_weightless
        )


def _column(argument: str, name: object, ids: list[str]) -> str | None:
    if name is not None and not isinstance(name, str):
        raise InputError(f"{argument} must be the name of a column, not {quoted(name)}.")
    if name is not None and [name] == ids:
        raise InputError(f"{argument} must be another column than the id, {name!r}.")
    return name


def _require_one_value(rows: SubjectRows, name: str, *, is_site: bool) -> None:
    try:
        rows.column(name)
    except VariesError as error:
        whose = rows.subject_text(error.subject)
        if is_site:
            raise InputError(
                f"{whose} is in several sites of {name!r}. If each site numbers its own subjects, "
                "make an id of both columns. If a subject moved, give all its rows one site."
            ) from None
        raise InputError(
            f"the sampling weight {name!r} varies within {whose}. Pass a weight that is the same "
            "in all of a subject's rows, such as the one at baseline."
        ) from None


def _weightless(rows: SubjectRows, name: str) -> Mask:
    """By subject. It refuses the weights that are none."""
    values, owners = rows.column(name)
    weights = as_numbers(values)
    is_wrong = ~np.isfinite(weights) | (weights < 0)
    if is_wrong.any():
        raise InputError(
            f"the sampling weight {name!r} is {weights[is_wrong][0]:g} for "
            f"{rows.subject_text(owners[is_wrong][0])}, but must be finite and not negative. If "
            "that is a code for no weight, replace it by 0."
        )
    is_zero = weights <= _MIN_WEIGHT * weights.max()
    if is_zero.all():
        raise InputError(f"the sampling weight {name!r} is 0 for every subject. Pass another.")
    if is_zero.any():
        ids = identifying(f" ({listed(rows.subjects.ids[owners[is_zero]], 5)})")
        count = counted(int(is_zero.sum()), "subject")
        warn(f"left out {count}{ids} whose sampling weight {name!r} is 0.", DataWarning)
    return np.isin(np.arange(len(rows.subjects)), owners[is_zero])


def warn_if_sampling_weights(design: Design, rows: Observations) -> None:
    """Of ``weights=`` that differ between subjects, and never within one."""
    if rows.weights_column is None or not design.groups:
        return
    table = rows.sample
    weights: Floats = rows.weights(table)
    subjects = design.groups[0].subjects.find(table)
    of_subjects = np.zeros(len(design.groups[0].subjects))
    of_subjects[subjects] = weights
    has_replicates = len(table) > len(of_subjects)
    if has_replicates and np.ptp(weights) > 0 and (of_subjects[subjects] == weights).all():
        warn(
            f"weights is constant within each {design.groups[0].name}, as a survey's weights are, "
            "but it says how precise each row is or how many rows it stands for. For a survey, "
            "pass sampling_weights= to sb.trajectories, sb.latent_classes or sb.bayes.",
            DataWarning,
        )
