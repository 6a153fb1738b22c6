about: Gauss-Newton in float64. Minutes a trial, and the most accurate.

defaults:
  width: 20
  depth: 3
  interior_points: 32768
  batch: 800
  boundary_points: 100
  initial_points: 100
  update_every: 10
  periodic_inputs: true
  subtract_singular: true
  stages: [{optimizer: gauss_newton, steps: 500, geodesic: true}]

problems: {}
