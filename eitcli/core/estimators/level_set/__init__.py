"""Objects of a few materials, each within a smooth closed curve."""
