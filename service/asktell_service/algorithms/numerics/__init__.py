"""Numerical parts that several algorithms share."""
