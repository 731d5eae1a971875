"""What the draws say of the parameters, the random effects and the clusters."""
