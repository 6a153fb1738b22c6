about: The paper's eight claims with equal tuning, on the three problems of its main table.
recipe: fast
seeds: 30
grid:
  - problem: [klein_gordon, wave, helmholtz]
    method: [equal, uncertainty, self_adaptive, gw, db]
    statistic: [mean, std, kurtosis]
  - problem: [klein_gordon, wave, helmholtz]
    method: [db_no_balance, db_avg, db_ema]
    statistic: [mean, std, kurtosis]
    alpha: [0.5, 0.2, 0.01]
settle:
  methods: [db]
  against: [equal, uncertainty, self_adaptive, gw, db_no_balance, db_avg, db_ema]
  tune: 6
