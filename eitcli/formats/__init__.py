"""Readers of data to invert, one module a format."""
