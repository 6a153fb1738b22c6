about: Does adaptive weighting still help once a problem is scaled?
recipe: fast
seeds: 15
grid:
  problem: [klein_gordon, wave, helmholtz]
  method: [equal, fixed, gw, db]
  scaling: [none, auto]
settle: {methods: [gw, db], against: [equal, fixed], tune: 6}
