# yaml-language-server: $schema=spec.schema.json
# Two objects of one conductivity, which only their phase tells apart.
kind: invert
electrodes: {count: 16, width: 8}
protocol: {driven: false}
conductivity:
  inclusions:
    - {shape: circle, center: [0.45, 0.1], radius: 0.28, value: 0.5, phase: 0.2}
    - {shape: circle, center: [-0.45, -0.1], radius: 0.28, value: 0.5}
noise: {model: multiplicative, level: 0.1%}
data_mesh: {angular: 192, radial: 40}
