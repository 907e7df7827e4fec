# yaml-language-server: $schema=spec.schema.json
# Beyond the paper: the bound and its bias factor for the regularised estimator of Figure 11.
kind: montecarlo
network: {topology: circular, n: 7}
mesh: {angular: 100, radial: 50}
conductivity: {phantom: chest}  # and smooth
noise: {model: additive, level: 1%}
estimator: {prior: paper, alpha: 1e-3}
images: false
bias_factor: true
samples: 1000
seed: 1
