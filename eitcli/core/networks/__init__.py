"""Circular planar resistor networks."""
