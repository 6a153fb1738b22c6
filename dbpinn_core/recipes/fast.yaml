about: SOAP on small batches. Seconds a trial.

defaults:
  width: 32
  depth: 3
  interior_points: 16384
  batch: 512
  boundary_points: 64
  initial_points: 64
  update_every: 50
  stages: [{optimizer: soap, steps: 2000, lr: 0.005, warmup: 100, schedule: cosine, refresh_every: 10}]

problems: {}
