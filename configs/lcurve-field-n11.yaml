# yaml-language-server: $schema=spec.schema.json
# Beyond the paper: Figure 13's case n = 11 with the field prior, for the network and both grids.
kind: lcurve
network: {topology: circular, n: 11}
mesh: {angular: 100, radial: 50}
conductivity: {phantom: chest}  # and smooth
noise: {model: additive, level: 0.01%}
estimator: {prior: field, sharpen: false} # the grids are not sharpened either
alphas: [1e-3, 1e-4, 1e-5, 3.16e-6, 1e-6, 3.16e-7, 1e-7, 1e-8]
samples: 100
seed: 1
