"""The linear mixed model and latent classes, by maximum likelihood."""
