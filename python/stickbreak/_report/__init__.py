"""A fit in words and figures: its print, its HTML report and the methods paragraph.

``text`` lays out the print of a Bayesian fit, and ``page`` its HTML report. They take their
sentences from the files that are named for the subject. The verdict and the lines on each class
are in ``_classes/sampled``, in ``finding`` and ``description``.
"""
