# yaml-language-server: $schema=spec.schema.json
# The reference network and optimal grid. Figures 14 and 15 set other topologies and sizes.
kind: grid
network: {topology: circular, n: 11}
