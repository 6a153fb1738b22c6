about: The base of a track of the benchmark. 2,500 steps of SOAP, scaled, without batches.

defaults:
  scaling: auto
  width: 24
  depth: 3
  interior_points: 1024  # All in every step: under SOAP, batches cost SA-PINN three times what they cost equal weights.
  boundary_points: 32
  initial_points: 48
  points_growth: 2
  test_points: 10201
  update_every: 50
  stages: [{optimizer: soap, steps: 2500, lr: 0.02, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}]

problems:
  # With tanh, the base often fails on these oscillating solutions.
  klein_gordon_5: &sine {activation: sin, gain: 1.6}
  convection_15: *sine
  helmholtz_3: *sine
