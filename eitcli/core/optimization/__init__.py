"""Least-squares solvers that know nothing of tomography."""
