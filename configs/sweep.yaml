# yaml-language-server: $schema=spec.schema.json
# One result for each combination, in a folder. `eitcli plot <folder>` compares them.
kind: montecarlo
conductivity: {phantom: smooth}
noise: {model: additive, level: 0.1%}
estimator: {prior: paper, alpha: 1e-4}
samples: 200
sweep:
  network.n: [7, 9]
  noise.level: [0.01%, 0.1%, 1%]
