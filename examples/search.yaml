name: search
recipe: fast
seeds: 3  # The winner is confirmed on these.
grid:     # One search for each cell, so that every method gets the same tuning.
  problem: helmholtz
  method: db
search:
  samples: 12
  space:
    lr: {low: 1e-3, high: 3e-2, log: true}
    depth: {low: 2, high: 4}
    activation: [tanh, sin]
