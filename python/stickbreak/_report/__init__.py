"""A fit in words and figures: its print, and its report as the draft of a paper.

``text`` lays out the print of a Bayesian fit, and ``paper`` the report. The printed verdict and the
lines on each class are in ``_classes/sampled``, in ``finding`` and ``description``.
"""
