# Every estimator on ellipses of moderate contrast, like organs of agar.
kind: compare
title: Organs of agar
electrodes: {count: 16, width: 5}
protocol: {driven: false}
noise: {level: 0.1%}
population:
  count: 3
  shapes: [ellipse]
  size: [0.18, 0.32]
  values: [[0.25, 0.55], [1.6, 3]]
samples: 100
seed: 1002
estimators:
  paper: {prior: paper}
  optimal-grid: {parametrization: optimal-grid}
  field: {}
  unsharpened: {sharpen: false}
  total-variation: {prior: total-variation}
  level-set: {parametrization: level-set}
