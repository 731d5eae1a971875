"""The marks that common accidents leave in data. Each search returns the cause and its cure as
text, or None. The files of ``checks`` decide which data get which, and refuse.
"""
