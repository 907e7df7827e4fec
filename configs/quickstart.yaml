# yaml-language-server: $schema=spec.schema.json
# A chest phantom from noisy data, simulated on a finer mesh than the inversion's.
kind: invert
network: {topology: circular, n: 15}
mesh: {angular: 150, radial: 50}
data_mesh: {angular: 300, radial: 100}
conductivity: {phantom: chest}
noise: {model: multiplicative, level: 0.01%}
estimator: {alpha: auto, interpolation: log, depth_weighting: true}
seed: 1
