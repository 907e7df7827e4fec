# yaml-language-server: $schema=spec.schema.json
# Beyond the paper: the statistics of Figure 10 for two-sided data.
kind: montecarlo
network: {topology: two-sided, n: 8}
mesh: {angular: 200, radial: 50}
conductivity: {phantom: smooth}
noise: {model: additive, level: 0.001%}
estimator: {prior: paper, alpha: 1e-7}
samples: 1000
seed: 1
