"""From a formula's text to its terms, and the values of its expressions."""
