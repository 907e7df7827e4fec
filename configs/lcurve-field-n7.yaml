# yaml-language-server: $schema=spec.schema.json
# Beyond the paper: Figure 13's case n = 7 with the field prior, for the network and both grids.
kind: lcurve
network: {topology: circular, n: 7}
mesh: {angular: 100, radial: 50}
conductivity: {phantom: chest}  # and smooth
noise: {model: additive, level: 1%}
estimator: {prior: field, sharpen: false} # the grids are not sharpened either
alphas: [1e-1, 3.16e-2, 1e-2, 3.16e-3, 1e-3, 3.16e-4, 1e-4]
samples: 100
seed: 1
