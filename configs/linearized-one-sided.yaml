# yaml-language-server: $schema=spec.schema.json
# Figure 7, left column. The accessible boundary holds 83 of the 200 nodes.
kind: linearized-study
network: {topology: pyramidal, n: 16}
mesh: {angular: 200, radial: 50}
noise: {model: additive, level: 1e-8%}
samples: 1000
seed: 1
