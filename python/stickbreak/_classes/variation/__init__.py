"""How the subjects differ by degree: principal components of their curves, and centiles."""
