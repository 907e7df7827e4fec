# yaml-language-server: $schema=spec.schema.json
# Figures 5 and 6: the three parametrizations about σ = 1, bounded below by zero.
kind: linearized-study
network: {topology: circular, n: 11}
mesh: {angular: 100, radial: 50}
noise: {model: additive, level: 0.01%}
condition_sizes: [5, 7, 9, 11, 13, 15, 17, 19, 21]
samples: 1000
seed: 1
