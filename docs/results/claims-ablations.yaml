about: More seeds for the four claims about DB-PINN's parts, with the settings that claims.yaml chose.
recipe: fast
seeds: 30
grid:
  - {problem: &three [klein_gordon, wave, helmholtz], method: db, statistic: kurtosis}
  - {problem: *three, method: db, statistic: mean, lr_factor: 1.3, update_every: 200}
  - {problem: *three, method: db, statistic: std, lr_factor: 1.7, update_every: 10}
  - {problem: *three, method: db_avg, statistic: kurtosis, lr_factor: 1.7, update_every: 10}
  - {problem: *three, method: db_avg, statistic: mean, lr_factor: 1.3, update_every: 200}
  - {problem: *three, method: db_avg, statistic: std, lr_factor: 1.7, update_every: 10}
  - {problem: *three, method: db_ema, statistic: kurtosis, alpha: 0.01, lr_factor: 1.7, update_every: 10}
  - {problem: *three, method: db_ema, statistic: kurtosis, alpha: 0.2, lr_factor: 0.76, update_every: 10}
  - {problem: *three, method: db_ema, statistic: kurtosis, alpha: 0.5, lr_factor: 1.3, update_every: 200}
  - {problem: *three, method: db_ema, statistic: mean, alpha: 0.01}
  - {problem: *three, method: db_ema, statistic: mean, alpha: 0.2, lr_factor: 1.7, update_every: 10}
  - {problem: *three, method: db_ema, statistic: mean, alpha: 0.5, lr_factor: 1.7, update_every: 10}
  - {problem: *three, method: db_ema, statistic: std, alpha: 0.01, lr_factor: 1.7, update_every: 10}
  - {problem: *three, method: db_ema, statistic: std, alpha: 0.2}
  - {problem: *three, method: db_ema, statistic: std, alpha: 0.5, lr_factor: 1.3, update_every: 200}
  - {problem: *three, method: db_no_balance, statistic: kurtosis}
  - {problem: *three, method: db_no_balance, statistic: mean}
  - {problem: *three, method: db_no_balance, statistic: std, lr_factor: 0.76, update_every: 10}
