about: Fifteen built-in methods with equal tuning, on ten quick problems from the three suites.
recipe: fast
seeds: 10
grid:
  problem: [klein_gordon, helmholtz, poisson_5d, poisson_inverse, rod_si, fick_inverse, stokes, polar, soliton, cylinder]
  method: [equal, fixed, uncertainty, self_adaptive, gw, db, db_no_balance, db_avg, db_ema,
           grad_norm, ntk, relobralo, rba, config, causal]
settle: {against: [db], tune: 6}
