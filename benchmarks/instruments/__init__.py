"""Simulated instruments with the habits of real ones."""
