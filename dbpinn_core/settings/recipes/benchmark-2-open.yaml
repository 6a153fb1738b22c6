about: The base of a track of the benchmark. SOAP, scaled, for 25 units of time.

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
  time_units: 25
  stages:
    - {optimizer: soap, steps: 1000000, lr: 0.015, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}

problems:
  # With tanh, the base often fails on these oscillating solutions.
  klein_gordon_5: &sine {activation: sin, gain: 1.6}
  convection_15: *sine
  helmholtz_3: *sine

# The lowest recorded level of error that the base reached within half its time, on the seed 2000.
targets:
  klein_gordon_5: 0.005
  schrodinger_soliton: 0.005
  kdv_soliton: 0.001
  convection_15: 0.001
  reaction_front: 0.0001
  helmholtz_3: 0.005
  kovasznay_40: 0.005
  poisson_cube: 0.001
  three_holes: 0.01
  burgers_fit: 0.01
