"""How the classes were related to other variables: as a record, and then in words."""

from dataclasses import dataclass, field
from enum import Enum

from stickbreak._base.checks import counted
from stickbreak._base.class_names import (
    names_in_use,
)
from stickbreak._classes.classification import Classification
from stickbreak._files import Record, register, saved
from stickbreak._mixed.model.subject_columns import SubjectColumns


class Estimator(Enum):
    # Within the fit of the classes.
    POSTERIOR = "posterior"
    MAXIMUM = "maximum"
    # After it.
    TWO_STEP = "two-step"
    DIRECT_EFFECTS = "direct effects"
    SANDWICH = "sandwich"
    # Only saved results have these two. The first had no penalty against separation.
    UNPENALISED = "unpenalised"
    BCH = "bch"


register(Estimator, Record("bayes.class_estimator", {"value": "value"}, Estimator))

_BAKK_KUHA = "the two-step estimator of Bakk and Kuha (2018), which allows for misclassification"
_NAMES = {
    Estimator.POSTERIOR: "the fit itself",
    Estimator.MAXIMUM: "the fit itself",
    Estimator.TWO_STEP: _BAKK_KUHA,
    Estimator.DIRECT_EFFECTS: (
        f"{_BAKK_KUHA}, with direct effects of the covariates on each subject's level and trend"
    ),
    Estimator.SANDWICH: (
        "a two-step estimator with sandwich errors, which allows for misclassification and for an "
        "outcome that follows each subject's own level and trend"
    ),
    Estimator.UNPENALISED: "the two-step estimator, which allows for misclassification",
    Estimator.BCH: "the robust (BCH) estimator, which allows for misclassification",
}


@saved(
    "bayes.class_estimation", "estimator notes class_sizes n_unusual entropy class_names references"
)
@dataclass(frozen=True)
class Estimation:
    """``notes`` has sentences on the classes' distinctness and on the factors' reference levels.

    By ``class_sizes`` a report knows which classes are meant. An old file may lack the figures.
    """

    estimator: Estimator
    notes: str
    class_sizes: list[int] | None = None
    n_unusual: int = 0
    entropy: float | None = None
    class_names: tuple[str, ...] = ()
    # By factor, its reference level.
    references: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        estimator: Estimator,
        classification: Classification,
        caveat: str,
        columns: SubjectColumns,
    ) -> "Estimation":
        return cls(
            estimator=estimator,
            notes=(caveat + columns.reference_note).strip(),
            class_sizes=classification.sizes.tolist(),
            n_unusual=int(classification.is_unusual.sum()),
            entropy=classification.entropy,
            class_names=names_in_use(),
            references=columns.references,
        )

    @property
    def name(self) -> str:
        """To follow "by" or "from"."""
        return _NAMES[self.estimator]

    def description(self, n_subjects: int) -> str:
        text = counted(n_subjects, "subject")
        if self.estimator is Estimator.POSTERIOR:
            text += f". These are posterior means, sds and credible intervals from {self.name}."
        elif self.estimator is Estimator.MAXIMUM:
            text += f". These are from {self.name}."
        else:
            if self.n_unusual:
                text += f", without {counted(self.n_unusual, 'unusual one')}"
            text += (
                f"; entropy {self.entropy:.2f}. By {self.name}. The intervals include the "
                "uncertainty of the classes."
            )
        return f"{text} {self.notes}".rstrip()
