"""A study as its user states it."""

from asktell_service.search.definition.parameter import Parameter, Value
from asktell_service.search.definition.study import Definition

__all__ = ["Definition", "Parameter", "Value"]
