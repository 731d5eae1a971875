"""The classes of a posterior."""
