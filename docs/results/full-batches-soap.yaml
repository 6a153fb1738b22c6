about: Do the SOAP track's batches cost the methods that weight points more than they cost equal weights?
recipe: benchmark-2-soap
seeds: 15
set: {batch: null}
# Each has the configuration that the track's tuning chose. BRDR's conditions get 8 times their 0.04, as under Adam.
grid:
  - {problem: benchmark, method: equal, lr_factor: 1.7}
  - {problem: benchmark, method: rba, lr_factor: 1.7, eta: 0.0033}
  - {problem: benchmark, method: brdr, lr_factor: 1.7, beta_w: 0.9999, condition_factor: 0.32}
  - {problem: benchmark, method: self_adaptive, lr_factor: 3.9, ascent_lr: 0.56, initial_scale: 18,
     weigh_boundary: true, weigh_observations: true}
