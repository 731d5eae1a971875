"""A right-hand side whose covariates have one value for each subject, as whitened columns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stickbreak._base.checks import quoted
from stickbreak._base.exceptions import InputError, kept_warnings
from stickbreak._base.types import Floats
from stickbreak._design import Design, Source, build_design
from stickbreak._design.formula.parsing import parse_formula, sides_of
from stickbreak._design.matrix.columns import warn_of_aliased
from stickbreak._design.studies.subject_rows import SubjectRows, SubjectTable
from stickbreak._files import saved
from stickbreak._likelihood.solver import aliased_columns
from stickbreak._mixed.model.coordinates import whitening_basis
from stickbreak._posterior.variance_priors import invert_upper

# A column that numbers the subjects. It is the response of a formula that has none.
_NUMBER = "(subject)"


def right_side(text: object, columns: Sequence[str], argument: str) -> str:
    """Of a formula that has no response, and may start with ``~``."""
    if not isinstance(text, str) or not text.strip(" ~"):
        raise InputError(f"{argument} must be text such as 'sex + age', not {quoted(text)}.")
    *before, terms = sides_of(text, columns, argument)
    if "".join(before).strip():
        raise InputError(
            f"{argument} has no response, since that is the class. Write {quoted(terms)} alone."
        )
    return terms


def with_any_response(terms: str) -> str:
    return f"`{_NUMBER}` ~ {terms}"


def used_columns(
    formula: str, columns: Sequence[str], taken: Collection[str], takes_offset: bool = False
) -> list[str]:
    """Also refuses what a table of subjects cannot have."""
    with kept_warnings():
        parsed = parse_formula(formula, columns, taken)
    terms = quoted(formula.partition("~")[2].strip())
    if parsed.groups or parsed.smooths or parsed.interval or (parsed.offsets and not takes_offset):
        no_offset = "" if takes_offset else ", and no offset"
        raise InputError(
            f"{terms} takes no random-effects term, s() or interval(){no_offset}. "
            "For a curve, write ns(x, df=3)."
        )
    if () not in parsed.terms:
        raise InputError(f"{terms} needs its intercept. Remove the 0 or the - 1.")
    return [name for name in parsed.columns() if name != _NUMBER]


def covariate_table(rows: SubjectRows, formula: object) -> tuple[str, SubjectTable]:
    """Of a user's right-hand side: a whole formula, and the subjects that have its columns."""
    whole = with_any_response(right_side(formula, rows.source.names, "formula"))
    return whole, rows.table(used_columns(whole, rows.source.names, rows.keys))


@saved("bayes.subject_columns", "design kept basis")
@dataclass(frozen=True)
class SubjectColumns:
    """The ``kept`` columns times ``basis`` are a 1, and then have mean 0 and the identity as their
    covariance. So ``basis`` takes their coefficients to the user's.
    """

    design: Design
    kept: list[int]
    basis: Floats

    @classmethod
    def learn(
        cls,
        formula: str,
        table: pd.DataFrame,
        ids: Collection[str],
        source: Source,
        weights: Floats | None = None,
    ) -> "SubjectColumns":
        """``table`` has a complete row for each subject, and was read from ``source``."""
        design = cls.design_of(formula, table, ids, source)
        x = design.matrices(table).fixed
        if aliased := aliased_columns(x, 1):
            warn_of_aliased(design.fixed[j].name for j in aliased)
        kept = [j for j in range(x.shape[1]) if j not in aliased]
        shares = 1 / len(x) if weights is None else weights[:, None] / weights.sum()
        return cls(design, kept, whitening_basis(x[:, kept] * np.sqrt(shares)))

    @staticmethod
    def design_of(
        formula: str, table: pd.DataFrame, ids: Collection[str], source: Source
    ) -> Design:
        numbered = table.assign(**{_NUMBER: np.arange(len(table), dtype=float)})
        extras = {name: name for name in [_NUMBER, *ids]}
        return build_design(formula, source.accepted.on(numbered), extras=extras)[0]

    @property
    def names(self) -> list[str]:
        return [self.design.fixed[j].name for j in self.kept]

    @property
    def terms(self) -> dict[str, list[int]]:
        """Each term's places among the kept columns."""
        places = {}
        for term, columns in self.design.terms().items():
            if kept := [self.kept.index(j) for j in columns if j in self.kept]:
                places[self.design.term_name(term)] = kept
        return places

    @property
    def references(self) -> dict[str, str]:
        return {name: str(level) for name, level in self.design.reference_levels().items()}

    @property
    def reference_note(self) -> str:
        """Sentences to append."""
        return "".join(
            f" The reference level of {name} is {quoted(level)}."
            for name, level in self.design.reference_levels().items()
        )

    @property
    def sds(self) -> Floats:
        """Of the kept columns."""
        return np.asarray(np.linalg.norm(invert_upper(self.basis)[1:], axis=0))

    def whitened(self, table: pd.DataFrame) -> Floats:
        return self.design.matrices(table).fixed[:, self.kept] @ self.basis
