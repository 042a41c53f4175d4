"""Kriging for a live machine, which may only move so fast and must not cross its `safe` limits."""
