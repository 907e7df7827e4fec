"""Simulated bodies and devices, specs of public data, and scores, for `tests` and `tools`.

This package is for development, and is not part of the wheel. It imports neither of its users.
"""
