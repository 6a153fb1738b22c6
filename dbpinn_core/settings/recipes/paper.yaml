about: The paper's protocol. Minutes to days a trial on one core.

# A problem that the paper does not have gets Klein-Gordon's network, points and schedule.
defaults:
  gain: 1.6666666666666667
  width: 50
  depth: 3
  interior_points: 10000
  boundary_points: 1000
  initial_points: 1000
  test_points: 1002001
  update_every: 100
  stages: [{optimizer: adam, steps: 20000, schedule: step, decay: 0.1, decay_every: 10000}]

problems:
  wave:
    width: 500
    depth: 5
    interior_points: 20000
    boundary_points: 1250
    initial_points: 2500
    update_every: 50
    guard_min: 1
    guard_max: 1.0e+8
    stages: [{optimizer: adam, steps: 80000, schedule: step, decay: 0.9, decay_every: 2000}]
  helmholtz:
    depth: 4
    interior_points: 20000
    boundary_points: 100
    update_every: 10
    split_conditions: false
    stages: [{optimizer: adam, steps: 30000, schedule: step, decay: 0.1, decay_every: 10000}]
  allen_cahn:
    width: 128
    depth: 4
    interior_points: 20000
    sampling: latin_hypercube
    boundary_points: 100
    boundary_sampling: uniform
    initial_points: 512
    stages: [{optimizer: adam, steps: 80000}]
  burgers_inverse:
    width: 20
    depth: 8
    sampling: latin_hypercube
    boundary_points: 100
    initial_points: 100
    observation_points: 300
    update_every: 10
    stages:
      - {optimizer: adam, steps: 5000, beta1: 0.99}
      - {optimizer: lbfgs, steps: 5000, lr: 0.1, history: 100, tolerance: 1.0e-23}
  cavity:
    interior_points: 20000
    sampling: latin_hypercube
    boundary_points: 100
    update_every: 10
    split_conditions: false
    stages: [{optimizer: adam, steps: 40000}]

# The forms of the two learned baselines that give the published errors. They hold for every problem.
method_defaults:
  self_adaptive: {weigh_boundary: true, weigh_observations: true}
  uncertainty: {log_variance: true}

methods:
  klein_gordon:
    gw: {alpha: 0.5}
    db_ema: {alpha: 0.5}
  helmholtz:
    gw: {alpha: 0.5, guard_min: 1}
    db: &split {split_conditions: true}
    db_no_balance: *split
    db_avg: *split
    db_ema: {alpha: 0.5, split_conditions: true}
  allen_cahn:
    self_adaptive: {initial_scale: 100}
  cavity:
    db: *split
    db_no_balance: *split
    db_avg: *split
    db_ema: *split
