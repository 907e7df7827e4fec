"""A spec's `estimator` section: a model for each estimator, and the choice among them."""
