"""What is measured of a body: protocols, noise and calibration."""
