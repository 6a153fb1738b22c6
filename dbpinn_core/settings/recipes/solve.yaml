about: What the candidates of `dbpinn solve` start from. It is the same for every problem.

defaults:
  scaling: auto
  estimate: true
  hold_out: false
  periodic_inputs: true
  data_frequencies: true
  subtract_singular: true
  subtract_corners: true
  width: 16
  depth: 3
  interior_points: 8192
  sampling: sobol
  batch: 900
  boundary_points: 64
  initial_points: 96
  points_growth: 3
  update_every: 50
  catch_up: true
  stages:
    - {optimizer: soap, steps: 1000, lr: 0.01, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}
    - {optimizer: gauss_newton, steps: 80, geodesic: true, refinements: 4, damping: 1.0e-3, target_loss: 1.0e-14}

problems: {}
