"""The covariates of ``membership=``: their rows, and their model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stickbreak._base.exceptions import (
    DataWarning,
    InputError,
    kept_warnings,
    warn,
)
from stickbreak._base.identifiers import with_ids
from stickbreak._base.types import Floats, Mask
from stickbreak._design import Source, Subjects, complete_rows
from stickbreak._design.studies.subject_rows import SubjectRows
from stickbreak._mixed.build.request import ModelRequest
from stickbreak._mixed.model.membership import MembershipModel
from stickbreak._mixed.model.subject_columns import (
    SubjectColumns,
    right_side,
    used_columns,
    with_any_response,
)
from stickbreak._process.laws import Finite
from stickbreak.priors import Whitened


def require_finite_for_membership(request: ModelRequest) -> None:
    if request.membership is None:
        return
    if not isinstance(request.process, Finite):
        raise InputError(
            "membership needs a set number of classes: process=sb.processes.Finite(k), or k= "
            "in trajectories(). Otherwise fit without it, and call classes().predictors()."
        )
    if request.process.k == 1:
        raise InputError("with one class there is no membership to predict. Leave it out.")


@dataclass(frozen=True)
class MembershipRequest:
    terms: str
    columns: list[str]
    ids: list[str]

    @classmethod
    def read(
        cls, request: ModelRequest, columns: list[str], ids: list[str]
    ) -> "MembershipRequest | None":
        if request.membership is None:
            return None
        terms = right_side(request.membership, columns, "membership")
        return cls(terms, used_columns(with_any_response(terms), columns, ids), ids)

    def incomplete_rows(self, data: Any, missing: str) -> Mask:
        """All rows of the subjects that lack a covariate."""
        ids = Source(data).read(self.ids)
        with kept_warnings():
            subjects = Subjects.learn(ids[complete_rows(ids)], tuple(self.ids))
        rows = SubjectRows.read(subjects, data)
        covariates = rows.table(self.columns)
        if covariates.gaps and missing == "raise":
            raise InputError(
                f"in membership, {with_ids(covariates.gaps)}. Fill that in, or pass missing='drop'."
            )
        if covariates.gaps:
            warn(f"in membership, {covariates.gaps}. All their rows are left out.", DataWarning)
        return np.isin(rows.places, np.flatnonzero(~covariates.is_complete))

    def learn(self, rows: SubjectRows) -> tuple[SubjectColumns, Floats]:
        """Also returns the subjects' whitened columns."""
        table = rows.table(self.columns).table
        columns = SubjectColumns.learn(with_any_response(self.terms), table, self.ids, rows.source)
        return columns, columns.whitened(table)

    def build(self, rows: SubjectRows, prior: Whitened) -> MembershipModel:
        columns, whitened = self.learn(rows)
        return MembershipModel(self.terms, columns, whitened, prior)
