about: All 69 cells of the paper and its supplement, at full size.
recipe: paper
seeds: 10
grid:
  - problem: [klein_gordon, wave, helmholtz, allen_cahn, burgers_inverse, cavity]
    method: [equal, uncertainty, self_adaptive, gw, db]
    statistic: [mean, std, kurtosis]
  - problem: klein_gordon
    method: [db_no_balance, db_avg, db_ema]
    statistic: [mean, std, kurtosis]
    alpha: [0.5, 0.2, 0.01]
