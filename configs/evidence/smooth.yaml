# Every estimator on smooth random bodies.
kind: compare
title: Smooth bodies
electrodes: {count: 16, width: 5}
protocol: {driven: false}
noise: {level: 0.1%}
population:
  smooth: {spread: 0.3, correlation_length: 0.4}
samples: 100
seed: 1001
estimators:
  paper: {prior: paper}
  optimal-grid: {parametrization: optimal-grid}
  field: {}
  unsharpened: {sharpen: false}
  total-variation: {prior: total-variation}
  level-set: {parametrization: level-set}
