"""The forward map for studies: compiled kernels that solve for several samples at once.

Importing these modules loads Numba, which takes longer than a single inversion and may fail. So
import them late, and only once `kernel_support.kernels_work` has said yes.
"""
