"""The path under which the first release documented `sequential.replay`."""

from asktell_service.search.sequential.replay import *  # noqa: F403
