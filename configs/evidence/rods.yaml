# Every estimator on rods of plastic or metal, which are the first thing that anyone measures.
kind: compare
title: Rods of plastic and metal
electrodes: {count: 16, width: 5}
protocol: {driven: false}
noise: {level: 0.1%}
population:
  count: [2, 4]
  shapes: [circle]
  size: [0.12, 0.25]
  values: [0.01, 100]
samples: 100
seed: 1003
estimators:
  paper: {prior: paper}
  optimal-grid: {parametrization: optimal-grid}
  field: {}
  unsharpened: {sharpen: false}
  total-variation: {prior: total-variation}
  level-set: {parametrization: level-set}
