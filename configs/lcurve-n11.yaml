# yaml-language-server: $schema=spec.schema.json
# Figure 13, bottom row. The paper stops the grids at α = 1e-3, before their corners;
# here they go on past them.
kind: lcurve
network: {topology: circular, n: 11}
mesh: {angular: 100, radial: 50}
conductivity: {phantom: chest}  # and smooth
noise: {model: additive, level: 0.01%}
alphas:
  optimal-grid: [3.16e-1, 1e-1, 3.16e-2, 1e-2, 3.16e-3, 1e-3, 3.16e-4, 1e-4, 3.16e-5, 1e-5, 3.16e-6, 1e-6]
  uniform-grid: [3.16e-1, 1e-1, 3.16e-2, 1e-2, 3.16e-3, 1e-3, 3.16e-4, 1e-4, 3.16e-5]
mark_alpha: 1e-6  # that of Figure 10
samples: 100
seed: 1
