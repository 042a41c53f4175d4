"""Optimization as a service: ask what to try, measure it, tell the result."""

from asktell._async import AsyncClient, AsyncStudy, AsyncTrial
from asktell._errors import AskTellError, Refused, Unreachable
from asktell._minimize import minimize
from asktell._records import Recommendation
from asktell._sync import Client, Study, Trial, local

__version__ = "0.1.0"

__all__ = [
    "AskTellError",
    "AsyncClient",
    "AsyncStudy",
    "AsyncTrial",
    "Client",
    "Recommendation",
    "Refused",
    "Study",
    "Trial",
    "Unreachable",
    "local",
    "minimize",
]
