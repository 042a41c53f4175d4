"""What a worker does: ask, tell and hold a lease."""
