"""Requests and replies: bodies, errors and the OpenAPI document."""
