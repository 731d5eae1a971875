"""The processes themselves, before any mixture: their laws, draws and planning."""
