# yaml-language-server: $schema=spec.schema.json
# Figures 3 and 4, middle column: noiseless data, layer peeling and one Gauss-Newton step.
kind: invert
network: {topology: pyramidal, n: 16}
mesh: {angular: 400, radial: 100}
conductivity: {phantom: chest}  # and smooth
estimator: {solver: layer-peeling, steps: 1}
