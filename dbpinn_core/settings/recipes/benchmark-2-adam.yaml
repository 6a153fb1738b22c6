about: The base of a track of the benchmark. 5,000 steps of Adam, with no scaling.

defaults:
  scaling: none
  width: 24
  depth: 3
  interior_points: 1024  # So few that a method which weights points meets each one every eighth step.
  batch: 128
  boundary_points: 32
  initial_points: 48
  points_growth: 2
  test_points: 10201
  update_every: 50
  catch_up: true
  stages: [{optimizer: adam, steps: 5000, lr: 0.03, warmup: 100, schedule: cosine}]

problems:
  # With tanh, the base often fails on these oscillating solutions.
  klein_gordon_5: &sine {activation: sin, gain: 1.6}
  convection_15: *sine
  helmholtz_3: *sine
