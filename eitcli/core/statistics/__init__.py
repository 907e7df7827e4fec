"""Noise, running moments and the Cramér-Rao bound."""
