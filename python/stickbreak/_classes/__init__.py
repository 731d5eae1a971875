"""The classes of a fit: their one interface, and the tables, text and plots above it."""
