# Which method is better? Four of them image the same 100 random bodies, with the same noise.
kind: compare
title: Four methods on 16 electrodes with 0.1 % noise
electrodes: {count: 16, width: 5}
protocol: {driven: false}
noise: {level: 0.1%}
population:
  count: [1, 3]                     # objects in a body
  shapes: [circle, ellipse, polygon]
  size: [0.1, 0.3]                  # the radius of a disk of the same area, in radii
  values: [[0.1, 0.67], [1.5, 10]]  # relative to the background
samples: 100
estimators:
  field: {}
  edges: {prior: total-variation}
  outlines: {parametrization: level-set}
  linear: {function: "methods/linear.py:reconstruct"}  # put your own function here
