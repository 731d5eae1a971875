"""A study's own error rates, by simulation from its fitted single population."""
