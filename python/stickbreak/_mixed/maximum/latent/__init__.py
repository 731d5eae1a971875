"""Latent classes by maximum likelihood."""
