"""Coordinates, and which of their points may be asked."""

from asktell_service.search.space.coordinates import Space

__all__ = ["Space"]
