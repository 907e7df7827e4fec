"""Objects of a few materials, each outlined by the level set of a Gaussian field."""
