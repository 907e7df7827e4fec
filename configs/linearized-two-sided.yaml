# yaml-language-server: $schema=spec.schema.json
# Figure 7, right column. The accessible boundary holds 104 of the 200 nodes.
kind: linearized-study
network: {topology: two-sided, n: 16}
mesh: {angular: 200, radial: 50}
noise: {model: additive, level: 1e-8%}
samples: 1000
seed: 1
