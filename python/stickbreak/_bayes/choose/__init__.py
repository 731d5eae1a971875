"""``trajectories``: choosing a call of ``bayes`` from the data, and running it to convergence."""
