"""A fit in words and figures: its print, its HTML report and the methods paragraph."""
