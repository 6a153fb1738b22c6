about: Every method, and fixed weights over a small grid, on Klein-Gordon and Helmholtz.
recipe: fast
seeds: 3
grid:
  problem: [klein_gordon, helmholtz]
  method: [equal, uncertainty, self_adaptive, gw, db, db_no_balance, db_avg, db_ema,
           fixed, grad_norm, ntk, relobralo, rba, config, causal, brdr, pseudo_time, relative]
  statistic: std
  weight: [10, 100, 1000, 10000]
