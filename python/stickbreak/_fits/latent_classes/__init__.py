"""``latent_classes`` and its results."""
