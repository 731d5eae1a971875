"""A fit, and what its draws say: predictions, criteria, clusters and figures."""
