"""The response's family, and the scale on which it was measured."""
