"""What every request passes through: access, origins, the rate limit and metrics."""
