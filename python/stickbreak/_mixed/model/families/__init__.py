"""The families of a response, one to a file, and the scale on which it was measured."""
