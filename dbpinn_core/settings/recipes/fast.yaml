about: SOAP on small batches. Seconds a trial.

defaults:
  scaling: auto
  width: 32
  depth: 3
  interior_points: 16384
  batch: 512
  boundary_points: 64
  initial_points: 64
  points_growth: 4
  update_every: 50
  catch_up: true
  stages: [&soap {optimizer: soap, steps: 3000, lr: 0.01, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}]

problems:
  # The paper's six are dimensionless already, and are trained as they are written.
  klein_gordon:
    scaling: none
  helmholtz:
    scaling: none
  wave:
    scaling: none
    activation: sin
    gain: 1.6666666666666667
    stages: [{<<: *soap, steps: 6000}]
  allen_cahn:
    scaling: none
    depth: 4
    # A compromise. At 1, gw settles on u = 0, as it still does here on some seeds. At 5/3, self_adaptive's error is
    # ten times as large.
    gain: 1.35
    initial_points: 256
    resample_every: 200
    stages: [{<<: *soap, steps: 12000}]
  burgers_inverse:
    scaling: none
    width: 24
    depth: 8
    gain: 1.3
    batch: 1024
    resample_every: 100
    stages: [{<<: *soap, steps: 14000, lr: 0.005}]
  cavity:
    scaling: none
    interior_points: 2048
    sampling: sobol
    stages: [{<<: *soap, steps: 8000}]

  # PINNacle's. No entry found here solves heat_multiscale, gray_scott, kuramoto or heat_long; those get a modest budget.
  wave_1d:
    activation: sin
    gain: 1.67
    stages: [{<<: *soap, steps: 9000}]
  heat_multiscale:
    stages: [{<<: *soap, steps: 4000}]
  poisson_5d:
    stages: [{<<: *soap, steps: 4000}]
  heat_5d:
    stages: [{<<: *soap, steps: 4000}]
  poisson_inverse:
    stages: [{<<: *soap, steps: 1500}]
  heat_inverse:
    stages: [{<<: *soap, steps: 4000}]
  gray_scott:
    gain: 2
    periodic_inputs: true
  kuramoto:
    periodic_inputs: true
  burgers_1d:
    depth: 4
    stages: [{<<: *soap, steps: 9000}]
  poisson_holes:
    stages: [{<<: *soap, steps: 8000}]
  poisson_boltzmann:
    activation: sin
    gain: 1.5
    stages: [{<<: *soap, steps: 6000}]
  heat_long:
    stages: [*soap]
  smooth_lid:
    depth: 4
    gain: 1.3
    boundary_points: 256
    stages: [{<<: *soap, steps: 5000}]
  back_step:
    boundary_points: 256
    stages: [{<<: *soap, steps: 6000}]
