"""The path under which the first release documented `sequential.local_method`."""

from asktell_service.search.sequential.local_method import *  # noqa: F403
