"""The conductivity equation on the unit disk."""
