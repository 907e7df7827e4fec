# Are the error bars honest, and are the objects' sizes and values right?
kind: compare
title: Ellipses and polygons
electrodes: {count: 16}
protocol: {driven: false}
noise: {level: 0.1%}
population:
  count: [1, 3]
  shapes: [ellipse, polygon]
  size: [0.14, 0.3]
  values: [[0.1, 0.67], [1.5, 10]]
samples: 100
seed: 1004
estimators:
  unsharpened: {sharpen: false}
  field: {}
  total-variation: {prior: total-variation}
  level-set: {parametrization: level-set}
