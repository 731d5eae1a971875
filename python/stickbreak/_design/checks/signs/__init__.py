"""The marks that common accidents leave in data. Each search returns the cause and its cure as
text, or None. ``accidents`` decides which data get which, and refuses.
"""
