"""Textbook methods, written as one iteration that yields the points it needs."""

from asktell_service.search.sequential.adapter import CONVERGED, Context, Run, Sequential

__all__ = ["CONVERGED", "Context", "Run", "Sequential"]
