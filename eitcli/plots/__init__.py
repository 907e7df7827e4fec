"""Figures from result files. Nothing here solves anything."""
