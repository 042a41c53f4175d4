"""The asktell client."""
