"""Calibration: a study that is told residuals gets a model of each, and standard errors."""
