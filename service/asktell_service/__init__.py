"""The asktell server: HTTP API, studies, storage and search."""
