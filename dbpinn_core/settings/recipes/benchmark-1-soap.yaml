about: The base of a track of the benchmark. 2,500 steps of SOAP, scaled.

defaults:
  scaling: auto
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
  stages: [{optimizer: soap, steps: 2500, lr: 0.015, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}]

problems:
  # With tanh, the base often fails on these oscillating solutions.
  klein_gordon: &sine {activation: sin, gain: 1.6}
  convection_15: *sine
  helmholtz: *sine
