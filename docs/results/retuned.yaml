about: How far do the Adam track's baselines move when they are tuned again, on other seeds?
recipe: benchmark-2-adam
seeds: 30
grid:
  problem: benchmark
  method: [equal, fixed, uncertainty, self_adaptive, gw, db, grad_norm, ntk, relobralo, rba, config, brdr]
settle: {against: [db], tune: 12, rate_span: 3, every_seed: true, first_tuning_seed: 1100}
