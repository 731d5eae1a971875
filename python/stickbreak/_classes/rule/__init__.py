"""From a mixture's clusters to the verdict."""
