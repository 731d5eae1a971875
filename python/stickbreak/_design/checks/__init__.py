"""The refusal of data that bear the marks of a mistake."""
