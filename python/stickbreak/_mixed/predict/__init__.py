"""Predictions, curves, new subjects and left-out densities."""
