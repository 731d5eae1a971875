"""What maximum likelihood methods share: the solver, tests, and how both are printed."""
