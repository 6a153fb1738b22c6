about: The balancing ablation, with DB-PINN to compare it to.
recipe: paper
seeds: 10
grid:
  problem: klein_gordon
  method: [db_no_balance, db_avg, db]
  statistic: [mean, std, kurtosis]
