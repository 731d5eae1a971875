"""From a design, a family and priors to the model that the core samples."""
