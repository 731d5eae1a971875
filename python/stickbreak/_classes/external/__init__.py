"""The classes' predictors and distal outcomes."""
