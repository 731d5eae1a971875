"""Simulated data whose truth is known."""

import numpy as np
import pandas as pd

from stickbreak._base.checks import flag, number, require_memory, seed_or_fresh, whole_number
from stickbreak._base.keywords import names_its_keywords

__all__ = ["class_study", "growth_cohort"]

# The planned visits, in years.
_VISIT_AGES = np.array([0, 0.02, 0.09, 0.28, 0.52, 1, 2, 4, 5.2])
# How far each strays from its plan.
_VISIT_SDS = np.array([0, 0.005, 0.015, 0.03, 0.05, 0.06, 0.1, 0.15, 0.2])
# The probability of each visit after birth.
_ATTENDANCE = 0.935
_GROUP_SHARES = np.array([0.75, 0.15, 0.10])
# Each group's intercept and slope.
_GROUP_CENTRES = np.array([[-0.30, -0.10], [2.0, -0.20], [-0.75, 1.05]])
# Of the intercept and the slope around those.
_WITHIN_SDS = np.array([0.5, 0.12])
# The same in a cohort that has a group without a peak.
_NO_PEAK_SDS = np.array([1.0, 0.06])


@names_its_keywords
def growth_cohort(
    n_subjects: int = 2043, seed: int | None = None, *, no_peak_share: float = 0.0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Body mass index at up to nine visits from birth to age five, in three kinds of child.

    The mean curve is ``12.5 + 4.6 (1 − exp(−t/0.2)) − 1.9 (1 − exp(−t/2.5)) t / (t + 0.5)``. The
    groups have shares 0.75, 0.15 and 0.10, centres (intercept, slope) at (−0.30, −0.10),
    (2.0, −0.20) and (−0.75, 1.05), and sds 0.5 and 0.12 around these. The effects are 0.31 for
    ``sex``, 0.042 for ``mother_bmi`` (from 22.5), 0.085 for ``smoking`` and 0 for ``urban``. The
    error variance is 0.98. Every child is seen at birth, and at 93.5% of the later visits.

    Parameters
    ----------
    n_subjects : int
        The number of children.
    seed : int, optional
        The same seed gives the same result.
    no_peak_share : float
        Above 0, there are two groups instead. Group 0 follows the mean curve, which peaks in the
        first year, and its children differ mainly in level: the sds are 1 and 0.06. Group 1 has
        this share and the same sds. Its curve, ``12.5 + 3.2 (1 − exp(−t/0.4)) + t``, keeps rising.

    Returns
    -------
    data : DataFrame
        ``child, age, bmi, sex, mother_bmi, smoking, urban``, a row per visit.
    truth : DataFrame
        ``child, group, b0, b1``, a row per child.

    Examples
    --------
    >>> import stickbreak as sb
    >>> data, truth = sb.simulate.growth_cohort(200, seed=1)
    >>> data["child"].nunique(), list(truth.columns)
    (200, ['child', 'group', 'b0', 'b1'])
    """
    n = whole_number("n_subjects", n_subjects)
    require_memory(1500.0 * n, f"a cohort of {n:,} children", "Simulate fewer.")
    rng = np.random.default_rng(seed_or_fresh(seed))
    no_peak = number("no_peak_share", no_peak_share, below=1)
    if no_peak:
        group = (rng.random(n) < number("no_peak_share", no_peak, 0, 1)).astype(np.int64)
        effects = _NO_PEAK_SDS * rng.standard_normal((n, 2))
    else:
        group = rng.choice(len(_GROUP_SHARES), size=n, p=_GROUP_SHARES)
        effects = _GROUP_CENTRES[group] + _WITHIN_SDS * rng.standard_normal((n, 2))
    sex, smoking, urban = (rng.random((3, n)) < [[0.51], [0.145], [0.78]]).astype(np.int64)
    mother_bmi = np.round(np.maximum(rng.normal(22.5, 3.7, n), 15), 1)

    attended = rng.random((n, len(_VISIT_AGES))) < _ATTENDANCE
    attended[:, 0] = True
    child, visit = np.nonzero(attended)
    age = np.round(np.abs(rng.normal(_VISIT_AGES[visit], _VISIT_SDS[visit])), 3)
    curve = 12.5 - 4.6 * np.expm1(-age / 0.2) + 1.9 * np.expm1(-age / 2.5) * age / (age + 0.5)
    if no_peak:
        curve = np.where(group[child] == 1, 12.5 - 3.2 * np.expm1(-age / 0.4) + age, curve)
    level = effects[:, 0] + 0.31 * sex + 0.042 * (mother_bmi - 22.5) + 0.085 * smoking
    bmi = rng.normal(curve + level[child] + effects[child, 1] * age, np.sqrt(0.98))
    data = {
        "child": child + 1,
        "age": age,
        "bmi": np.round(bmi, 2),
        "sex": sex[child],
        "mother_bmi": mother_bmi[child],
        "smoking": smoking[child],
        "urban": urban[child],
    }
    truth = {"child": np.arange(1, n + 1), "group": group, "b0": effects[:, 0], "b1": effects[:, 1]}
    return pd.DataFrame(data), pd.DataFrame(truth)


@names_its_keywords
def class_study(
    n_subjects: int = 500, seed: int | None = None, *, separation: float = 1.0, dropout: bool = True
) -> pd.DataFrame:
    """A yearly score in two classes of patient, with a predictor of class and two distal outcomes.

    Class 1 has the log odds ``−1 + smoker``, whatever the ``age``. The score is ``30 − 0.2 year``
    in class 0, and ``separation · (2 + year)`` lower in class 1. Patients' levels and slopes have
    the sds 1.5 and 0.25, and the errors 1.2. ``walk`` has the mean ``50 − 0.5 (age − 70)`` and the
    sd 6 in class 0; in class 1 it is 10 lower and has the sd 12. The time to death is Weibull with
    shape 1.5, and its log hazard rises by 1 in class 1 and by 0.05 a year of age. It is censored
    between 6 and 10 years.

    Parameters
    ----------
    n_subjects : int
        The number of patients.
    seed : int, optional
        The same seed gives the same result.
    separation : float
        How far apart the classes' scores lie.
    dropout : bool
        Whether death ends the visits. If not, ``followed`` counts from the last of seven.

    Returns
    -------
    DataFrame
        ``patient, year, score, smoker, age, walk, followed, died, true_class``, a row per visit.

    Examples
    --------
    >>> import stickbreak as sb
    >>> sb.simulate.class_study(100, seed=1, dropout=False).shape
    (700, 9)
    """
    n = whole_number("n_subjects", n_subjects)
    require_memory(1500.0 * n, f"a study of {n:,} patients", "Simulate fewer.")
    gap = number("separation", separation, -1e100, 1e100)
    rng = np.random.default_rng(seed_or_fresh(seed))
    smoker = (rng.random(n) < 0.4).astype(np.int64)
    age = rng.normal(70, 5, n).round(1)
    group = (rng.logistic(size=n) < smoker - 1).astype(np.int64)
    walk = rng.normal(50 - 10 * group - 0.5 * (age - 70), 6 + 6 * group)
    death = 12 * (rng.exponential(size=n) / np.exp(group + 0.05 * (age - 70))) ** (1 / 1.5)
    end = rng.uniform(6, 10, n)
    followed = np.maximum(np.minimum(death, end), 0.001).round(3)
    patient, year = np.divmod(np.arange(7 * n), 7)
    level, slope = (rng.normal(size=(n, 2)) * [1.5, 0.25])[patient].T
    mean = 30 + level + (slope - 0.2) * year - gap * group[patient] * (2 + year)
    visits = pd.DataFrame(
        {
            "patient": patient + 1,
            "year": year,
            "score": rng.normal(mean, 1.2).round(2),
            "smoker": smoker[patient],
            "age": age[patient],
            "walk": walk.round(1)[patient],
            "followed": followed[patient],
            "died": (death < end).astype(np.int64)[patient],
            "true_class": group[patient],
        }
    )
    if flag("dropout", dropout):
        visits = visits[year < followed[patient]]
    return visits.reset_index(drop=True)
