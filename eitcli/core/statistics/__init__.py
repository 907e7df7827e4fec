"""The statistics of a study: running moments, the Cramér-Rao bound and an L-curve's corner."""
