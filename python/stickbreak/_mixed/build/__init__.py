"""From a request and the data to a model, with its default priors."""
