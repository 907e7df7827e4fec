# yaml-language-server: $schema=spec.schema.json
# A tank 28 cm across and 20 cm deep, with one ring of small electrodes and two upright rods.
kind: invert
domain: {shape: disk, radius: 14, height: 20}
electrodes: {count: 16, length: 1.5, height: 1.5}
protocol: {driven: false}
conductivity:
  inclusions:
    - {shape: circle, center: [6, 3], radius: 3, value: 0.2}
    - {shape: circle, center: [-5, -5], radius: 3.5, value: 2.5}
noise: {model: multiplicative, level: 0.1%}
data_mesh: {angular: 192, radial: 40}
