"""From data to parameters, and from parameters to an image."""
