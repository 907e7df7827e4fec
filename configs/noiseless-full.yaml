# yaml-language-server: $schema=spec.schema.json
# Figures 3 and 4, left column: noiseless data, layer peeling and one Gauss-Newton step.
kind: invert
network: {topology: circular, n: 29}
mesh: {angular: 290, radial: 100}
conductivity: {phantom: chest}  # and smooth
estimator: {solver: layer-peeling, steps: 1}
