"""The public functions that fit a mixed model, and their results."""
