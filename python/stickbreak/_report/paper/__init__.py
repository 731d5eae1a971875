"""The report. ``layout`` puts its sections in order, and each other file writes some."""
