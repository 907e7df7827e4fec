"""Parts of results as tables and arrays, for other programs."""
