"""Imaging from the voltage readings of a real device."""
