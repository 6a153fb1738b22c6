about: Do the Adam track's batches cost the methods that weight points more than they cost equal weights?
recipe: benchmark-2-adam
seeds: 15
set: {batch: null}
# Each has the configuration that the track's tuning chose. In batches, BRDR gives its residual a factor of 1/8. Here it
# does not, so its conditions get 8 times their 2.5.
grid:
  - {problem: benchmark, method: equal, lr_factor: 0.76}
  - {problem: benchmark, method: rba, lr_factor: 0.58}
  - {problem: benchmark, method: brdr, beta_w: 0.9999, condition_factor: 20}
  - {problem: benchmark, method: self_adaptive, lr_factor: 0.58, ascent_lr: 0.56, initial_scale: 18,
     weigh_boundary: true, weigh_observations: true}
