about: Gauss-Newton in float64. Minutes a trial, and the most accurate.

defaults:
  scaling: auto
  width: 24
  depth: 3
  interior_points: 32768
  batch: 800
  boundary_points: 100
  initial_points: 100
  points_growth: 3
  update_every: 10
  catch_up: true
  periodic_inputs: true
  subtract_singular: true
  stages: [&gauss_newton {optimizer: gauss_newton, steps: 500, geodesic: true}]

problems:
  # The paper's six are dimensionless already, and are trained as they are written.
  klein_gordon:
    scaling: none
  wave:
    scaling: none
    activation: sin
    stages: [{<<: *gauss_newton, steps: 600}]
  helmholtz:
    scaling: none
    activation: sin
    gain: 2
  allen_cahn:
    scaling: none
    width: 20
    depth: 5
    initial_points: 256
    resample_every: 10
    stages: [{<<: *gauss_newton, steps: 700}]
  burgers_inverse:
    scaling: none
    width: 20
    depth: 5
    resample_every: 10
  # The residual is unbounded at the lid's corners even without the corner flow. A small fixed set of points
  # stays clear of them, where fresh ones would keep pulling the network there.
  cavity:
    scaling: none
    width: 16
    depth: 4
    interior_points: 768
    batch: null
    sampling: sobol
    boundary_points: 64
    boundary_sampling: sobol
