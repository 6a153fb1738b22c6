about: Does weighting still matter under a stronger optimiser? Four of them, at about the same cost.
recipe: fast
seeds: 3
set:
  problem: [klein_gordon, helmholtz]
  method: [equal, gw, db]
  statistic: std
grid:
  - stages:
      - [{optimizer: adam, steps: 24000, lr: 0.005, warmup: 100, schedule: cosine}]
      - [{optimizer: soap, steps: 12000, lr: 0.01, beta2: 0.99, warmup: 100, schedule: cosine, refresh_every: 10}]
  # L-BFGS keeps the weights that Adam has set. It needs one fixed batch, so that batch is larger.
  - stages: [{optimizer: adam, steps: 2000, lr: 0.005, warmup: 100}, {optimizer: lbfgs, steps: 1700}]
    batch: 2048
  - stages: [{optimizer: gauss_newton, steps: 120, geodesic: true}]
    update_every: 5
