"""The classes of a maximum of the likelihood."""
