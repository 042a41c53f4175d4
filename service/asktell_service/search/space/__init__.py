"""Coordinates, and which of their points may be asked."""

from asktell_service.search.space.box import Box
from asktell_service.search.space.coordinates import Space
from asktell_service.search.space.domain import Domain, EmptyDomain

__all__ = ["Box", "Domain", "EmptyDomain", "Space"]
