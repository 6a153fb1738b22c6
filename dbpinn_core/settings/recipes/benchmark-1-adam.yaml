about: The base of a track of the benchmark. 8,000 steps of Adam, with no scaling.

defaults:
  scaling: none
  width: 24
  depth: 3
  interior_points: 8192
  batch: 256
  boundary_points: 32
  initial_points: 48
  points_growth: 2
  test_points: 10201
  update_every: 50
  catch_up: true
  stages: [{optimizer: adam, steps: 8000, lr: 0.02, warmup: 100, schedule: cosine}]

problems:
  # With tanh, the base often fails on these oscillating solutions.
  klein_gordon: &sine {activation: sin, gain: 1.6}
  convection_15: *sine
  helmholtz: *sine
