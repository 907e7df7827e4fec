# yaml-language-server: $schema=spec.schema.json
# Figures 8 and 9: layer peeling beside the Cramér-Rao bound, with the bias factor.
kind: montecarlo
network: {topology: circular, n: 11}
mesh: {angular: 100, radial: 50}
conductivity: {phantom: chest}  # and smooth
noise: {model: multiplicative, level: 0.1%}
estimator: {solver: layer-peeling}
images: false
bias_factor: true
samples: 1000
seed: 1
