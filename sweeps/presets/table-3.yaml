about: The EMA ablation, with DB-PINN to compare it to.
recipe: paper
seeds: 10
grid:
  problem: klein_gordon
  method: [db_ema, db]
  statistic: [mean, std, kurtosis]
  alpha: [0.5, 0.2, 0.01]
