"""Errors, checks, printing and executors. Nothing here imports the rest of the library."""
