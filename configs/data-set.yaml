# The readings of 1000 random bodies, to train a method on.
kind: forward
electrodes: {count: 16, width: 5}
protocol: {driven: false}
noise: {level: 0.1%}
population:
  count: [1, 4]
  shapes: [circle, ellipse, polygon, bar, arc, star, cross, hook]
  size: [0.1, 0.25]
  wall_distance: 0.05
samples: 1000
seed: 1  # a comparison with another seed has other bodies
