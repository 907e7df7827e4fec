"""Level sets: an image of a few objects, each of one material within a smooth closed curve.

The modules build on each other in this order. "Level sets" in docs/method.md gives the method.

    curves          one outline, and the cells that it covers
    shapes          a body of several objects, and its prior
    residual_model  the noise and the model's error
    fitting         the descent to the nearest minimum, and the score of that minimum
    changes         the moves between different sets of objects
    search          the competition between descents
    posterior       the probabilities and the error bars of the cells
    estimator       the `Estimator` that puts these together
"""
