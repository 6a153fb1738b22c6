about: All that we know to lower the error, within five minutes on one core. The suite hard takes up to an hour.

defaults:
  scaling: auto
  periodic_inputs: true
  data_frequencies: true
  subtract_singular: true
  subtract_corners: true
  width: 20
  depth: 4
  gain: 1.35
  interior_points: 32768
  sampling: sobol
  batch: 2400
  resample_every: 10
  boundary_points: 100
  initial_points: 192
  points_growth: 3
  update_every: 50
  catch_up: true
  stages:
    - &soap {optimizer: soap, steps: 2000, lr: 0.01, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}
    - &gauss_newton {optimizer: gauss_newton, steps: 300, geodesic: true, refinements: 4, damping: 1.0e-3}

problems:
  klein_gordon:
    scaling: none
    activation: sin
    gain: 1
    depth: 3
    resample_every: null
    stages: [{<<: *soap, steps: 1000}, {<<: *gauss_newton, steps: 200}]
  helmholtz:
    scaling: none
    activation: sin
    gain: 1
    depth: 3
    resample_every: null
    stages: [{<<: *soap, steps: 1000}, {<<: *gauss_newton, steps: 200}]
  wave:
    scaling: none
    data_frequencies: false
    activation: sin
    gain: 1.67
    width: 22
    depth: 3
    resample_every: null
    update_every: 10
    stages: [{<<: *soap, steps: 1000}, {<<: *gauss_newton, steps: 400}]
  allen_cahn:
    windows: 5
    width: 16
    batch: 1600
    stages: [{<<: *soap, steps: 1000}, {<<: *gauss_newton, steps: 130}]
  burgers_inverse:
    scaling: none
    data_frequencies: false
    width: 16
    depth: 5
    batch: 2800
    boundary_points: 32
    initial_points: 96
    stages: [{<<: *soap, steps: 3000}, {<<: *gauss_newton, steps: 350}]
  # The residual is unbounded at the lid's corners even without the corner flow. A fixed set of points stays clear of
  # them, where fresh ones would keep pulling the network there.
  cavity: &cavity
    scaling: none
    width: 16
    gain: 1
    interior_points: 2048
    batch: null
    resample_every: null
    boundary_sampling: sobol
    stages: [*soap, {<<: *gauss_newton, steps: 250}]
  # On evenly spread points, the network hides a force between them at the lid's corner, and the vortex never forms.
  cavity_1000:
    <<: *cavity
    depth: 5
    layer_thickness: 0.05
    boundary_points: 128
    stages: [{<<: *soap, steps: 1000}, {<<: *gauss_newton, steps: 350}]
  kdv: &march
    data_frequencies: false
    windows: 12
    width: 17
    batch: 1600
    interior_points: 16384
    resample_every: 5
    initial_points: 256
    stages: [{<<: *gauss_newton, steps: 130}]
  # Chaos magnifies an error at the start 30,000 times, and one at half the span 150 times.
  kuramoto:
    <<: *march
    windows: 40
    early_effort: 8
    width: 20
    batch: 2000
    stages: [{<<: *gauss_newton, steps: 30}]
  gray_scott: &pattern
    data_frequencies: false
    windows: 10
    early_effort: 3
    width: 32
    batch: 1024
    interior_points: 65536
    resample_every: 200
    initial_points: 8192
    stages: [{<<: *soap, steps: 20000, lr: 0.005}]
  # Its tails grow 20,000 times, so it also needs the method `relative`.
  ginzburg_landau:
    <<: *pattern
    network: enveloped
    keep_zero: true
    early_effort: 1
    width: 40
    depth: 5
    gain: 1
    batch: 640
    initial_points: 4096
    stages: [{<<: *soap, steps: 45000, lr: 0.005}]
