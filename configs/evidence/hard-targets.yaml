# Thin, concave and crowded targets, on a device like that of the Kuopio Tomography Challenge 2023.
kind: compare
title: Hard targets
electrodes: {count: 32, width: 5.625, first_angle: 90, contact_impedance: 0.005}
protocol: {file: challenge-protocol.csv}
noise: {model: multiplicative, level: 0.5%}
device:
  errors: {contacts: 0.5}  # The estimators are not told of these.
population:
  count: [1, 5]
  shapes: [circle, polygon, bar, arc, star, cross, hook]
  size: [0.11, 0.3]
  values: [0.01, 100]
  gap: 0.06
samples: 20
seed: 1005
estimators:
  field: {}
  total-variation: {prior: total-variation}
  level-set: {parametrization: level-set}
sweep:  # the challenge's levels 1, 4 and 7
  protocol.drop_electrodes: [[], [1, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]]
