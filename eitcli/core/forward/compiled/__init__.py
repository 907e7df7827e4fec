"""The forward map for studies: compiled kernels that solve for several samples at once.

Importing this package loads Numba, which takes longer than a single inversion: do it late.
"""
