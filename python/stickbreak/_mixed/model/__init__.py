"""The records that state a model."""
