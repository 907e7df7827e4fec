"""Total variation: a prior on every cell that keeps edges."""
