"""Hierarchical log-linear models for tables of counts."""

from stickbreak._loglinear.fitting import loglinear
from stickbreak._loglinear.result import LoglinearFit
from stickbreak._loglinear.search import loglinear_search

__all__ = ["LoglinearFit", "loglinear", "loglinear_search"]
