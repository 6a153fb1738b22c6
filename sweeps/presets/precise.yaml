about: DB-PINN under Gauss-Newton on all six problems.
recipe: precise
seeds: 3
grid:
  problem: [klein_gordon, wave, helmholtz, allen_cahn, burgers_inverse, cavity]
  method: db
  statistic: std
