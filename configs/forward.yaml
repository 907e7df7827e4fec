# yaml-language-server: $schema=spec.schema.json
# The data of a conductivity of your own. Invert them with `data: {file: <this result>}`.
kind: forward
network: {topology: circular, n: 11}
conductivity:
  background: 1
  inclusions:
    - {shape: circle, center: [0.3, 0.2], radius: 0.25, value: 2}
    - {shape: ellipse, center: [-0.4, 0], axes: [0.2, 0.4], angle: 15, value: 0.5}
noise: {model: multiplicative, level: 0.1%}
seed: 1
