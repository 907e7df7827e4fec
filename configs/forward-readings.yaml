# yaml-language-server: $schema=spec.schema.json
# A 16-electrode device that does not read its driven electrodes.
# `eitcli export` writes the readings, and those of the empty tank, as tables.
kind: forward
electrodes: {model: complete, count: 16, width: 10.2, first_angle: 90, direction: clockwise}
protocol: {drive_skip: 0, sense_skip: 0, driven: false}
conductivity: {phantom: chest}
noise: {model: multiplicative, level: 0.1%}
seed: 1
