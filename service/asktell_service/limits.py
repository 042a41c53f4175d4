"""Every limit on a request. The table in docs/limits.md states them for users."""

BODY_BYTES = 16 * 2**20
FILE_BYTES = 64 * 2**20
NESTING = 16
PARAMETERS = 500
CHOICES = 2_000
CONSTRAINTS = 100
METRICS = 1_000
COUNT = 2_000
RESULTS = 10_000
PAGE = 10_000
WAIT_SECONDS = 300
LEASE_SECONDS = 366 * 86_400
BUDGET = 10**9
NAME_LENGTH = 100
LABEL_LENGTH = 200
NOTE_LENGTH = 10_000
REQUESTS_PER_SECOND = 5_000
BURST_SECONDS = 2
# Squares of coordinates must stay finite.
MAGNITUDE = 1e150
# The largest whole number that every JSON reader holds exactly.
WHOLE_NUMBER = 2**53
