"""From rows and terms to arrays."""
