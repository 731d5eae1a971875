"""``bayes`` and its result."""
