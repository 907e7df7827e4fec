"""Electrical impedance tomography with resistor networks and optimal grids."""

__version__ = "0.4.0"
