about: The base of a track of the benchmark. SOAP, scaled, for 40 units of time.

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
  time_units: 40
  stages:
    - {optimizer: soap, steps: 1000000, lr: 0.015, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}

problems:
  # With tanh, the base often fails on these oscillating solutions.
  klein_gordon_5: &sine {activation: sin, gain: 1.6}
  convection_15: *sine
  helmholtz_3: *sine

# The lowest recorded level of error that the base reached within half its time, on the seed 2000.
targets:
  klein_gordon: 0.002
  soliton: 0.005
  convection_15: 0.001
  stiff_reaction: 0.0001
  burgers_forward: 0.02
  helmholtz: 0.01
  kovasznay_40: 0.001
  burgers_inverse: 0.05
  poisson_5d: 0.001
  three_holes: 0.005
