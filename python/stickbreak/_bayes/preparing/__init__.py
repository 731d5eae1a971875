"""From the arguments of ``bayes`` and the data to a model that is ready to be sampled."""
