"""Noticing a wrong set-up, by comparing each sensor's raw readings with what the others predict.

Residuals cannot show one: the rod is flexible enough to follow a sensor that is mounted wrongly.
"""
