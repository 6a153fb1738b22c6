about: The lowest errors that we know how to reach in five minutes a trial, on all six problems.
recipe: best
seeds: 3
grid:
  problem: [klein_gordon, wave, helmholtz, allen_cahn, burgers_inverse, cavity]
  method: db
  statistic: std
