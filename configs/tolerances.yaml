# yaml-language-server: $schema=spec.schema.json
# How well must the electrodes be placed? Each sample is another device, imaged without the help of a
# reference: once as it is described, and once with its errors fitted.
kind: montecarlo
electrodes: {count: 16, width: 8}
protocol: {driven: false}
conductivity: {phantom: chest}
noise: {model: multiplicative, level: 0.1%}
device: {errors: {in_reference: false}}
samples: 48
sweep:
  device.errors.positions: [0.1, 0.5, 1, 3]
  device.fit: [none, auto]
