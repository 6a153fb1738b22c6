about: Does DB-PINN lead on Helmholtz when GW-PINN gets the same split of the boundary loss?
recipe: fast
seeds: 10
grid:
  problem: helmholtz
  method: [gw, db]
  statistic: [mean, std, kurtosis]
  split_conditions: [true, false]
