"""The problems of each suite."""
