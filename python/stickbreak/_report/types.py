"""The names of what the HTML report is made of."""

from typing import TypeAlias

from stickbreak._base.html_page import Picture
from stickbreak._base.printing import Block
from stickbreak._classes.external.competing_risks import CompetingRisks
from stickbreak._classes.external.outcome import ClassOutcome
from stickbreak._classes.external.predictors import ClassPredictors
from stickbreak._classes.variation.regression import ScoreRegression

Section: TypeAlias = list[Block | Picture]
# What ``include=`` takes.
Analysis: TypeAlias = ClassPredictors | ClassOutcome | CompetingRisks | ScoreRegression
