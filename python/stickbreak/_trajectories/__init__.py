"""``trajectories``: reading the data, choosing a model, and running it until it has settled."""
